"""A study file's tables, which know their keys and where they stand."""

import contextlib
import hashlib
import inspect
import os
import re
import tomllib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import attrs

from factorviews.errors import FactorViewsError, InputError, suggestion
from factorviews.inputs.spellings import UNIT
from factorviews.tables.reading.text import decode, read_bytes

Keys = tuple[str | int, ...]
TOP_LEVEL = (
    *("title", "horizon", "benchmark", "holdings", "seed"),
    *("start", "as_of", "resume", "block"),
)
LARGEST = 5_000_000
_HEADER = re.compile(r"\s*(\[\[?)\s*([^\[\],#]+?)\s*\]\]?\s*(?:#.*)?")
_KEY = re.compile(r"""\s*("[^"]*"|'[^']*'|[\w-]+)\s*[=.]""")


class PlacedError(InputError):
    """An error that already says where in the study it arose."""


_MISTAKES = (FactorViewsError, TypeError, ValueError)  # A plugin's own checks count.


@contextlib.contextmanager
def placed(place: str) -> Iterator[None]:
    """Give errors a place that is no table of the study, such as a row of a file."""
    try:
        yield
    except _MISTAKES as error:
        raise PlacedError(f"{place}: {error}") from error


class StudyFile:
    """A study file's text, and the other files that it has read."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        data = read_bytes(path)
        self.path, self.name = Path(path).expanduser(), os.fspath(path)
        if len(data) > LARGEST:
            raise InputError(f"{self.name} is over 5 MB, the limit for a study file.")
        self.text = decode(data, self.name)
        self.digests = {self.path.name: hashlib.sha256(data).hexdigest()}
        self.lines = _lines(self.text)
        self.spellings: dict[str, str] = {}  # what views are about: written out, and as typed

    def root(self) -> "Section":
        """The top-level table."""
        try:
            return Section(self, (), tomllib.loads(self.text))
        except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
            at = re.search(r"at line (\d+)", str(error))
            line = self.text.split("\n")[int(at[1]) - 1].strip() if at else ""
            hint = next((hint for sign, hint in _HINTS.items() if re.search(sign, line)), "")
            shown = f" The line is: {line[:100]}" if line else ""
            raise InputError(f"{self.name} is not valid TOML: {error}.{hint}{shown}") from None


_HINTS = {
    r"\\": " Write a path with forward slashes, or in single quotes.",
    "[“”‘’„]": " Use straight quotes.",
    "[\xa0\u3000\u200b]": " It holds an invisible special space; retype it.",
    rf"\d\s*{UNIT}": ' Write 3% as 0.03, or in quotes as "3%" or "300bp".',
    r"=\s*-?\d+,\d": " Use a decimal point.",
    r"=\s*(True|False|TRUE|FALSE)\b": " Write true and false in lower case.",
    r"=\s*\d+[-/]\d|=\s*\d+\.\d+\.": " Write a date as 2025-06-30, or put it in quotes.",
    r"=\s*[\d.]*\s*[^\W\d]": " Put text in quotes.",
}


@attrs.frozen(eq=False)
class Section:
    """One table."""

    source: StudyFile
    keys: Keys
    values: dict[str, Any]

    def place(self, key: str | None = None) -> str:
        """The file, the line and the table, as an editor would find them."""
        keys = self.keys if key is None else (*self.keys, key)
        lines = (self.source.lines.get(keys[:end]) for end in range(len(keys), 0, -1))
        line = next(filter(None, lines), None)
        table = "".join(f" #{k + 1}" if isinstance(k, int) else f".{k}" for k in self.keys)
        return (
            self.source.name + f", line {line}" * bool(line) + f", in [{table[1:]}]" * bool(table)
        )

    def error(self, cause: str, key: str | None = None) -> PlacedError:
        """An error about this table, or one of its keys."""
        return PlacedError(f"{self.place(key)}: {cause}")

    def allow(self, known: Iterable[str], *, required: Iterable[str] = ()) -> None:
        """Refuse an unknown key, and then a missing one."""
        names = [*required, *known]
        for key in self.values:
            if key not in names:
                misplaced = self.keys and key in TOP_LEVEL
                hint = " It belongs at the top, above the first table." if misplaced else ""
                raise self.error(f"Unknown key {key!r}. {suggestion(key, names)}{hint}", key)
        for key in required:
            if key not in self.values:
                raise self.error(f"`{key}` is missing.")

    def without(self, *keys: str) -> dict[str, Any]:
        """The other keys and their values."""
        return {key: value for key, value in self.values.items() if key not in keys}

    def text(self, key: str, default: str | None = None) -> str:
        """A value that must be text."""
        value = self.values.get(key, default)
        if not isinstance(value, str):
            cause = "is missing" if value is None else f"must be text in quotes; got {value!r}"
            raise self.error(f"`{key}` {cause}.", key)
        return value

    def table(self, key: str) -> "Section | None":
        """A table inside this one, if it is there."""
        value = self.values.get(key)
        if not isinstance(value, dict | None):
            raise self.error(f"`{key}` must be one table, headed [{self._dotted(key)}].", key)
        return None if value is None else Section(self.source, (*self.keys, key), value)

    def entries(self, key: str) -> dict[str, Any]:
        """The keys and values of a table inside this one. A table that is not there has none."""
        return {} if (table := self.table(key)) is None else table.values

    def named_tables(self, key: str) -> "dict[str, Section]":
        """Each table headed `[key.NAME]`, by its name."""
        outer = Section(self.source, (*self.keys, key), self.entries(key))
        return {name: inner for name in outer.values if (inner := outer.table(name))}

    def tables(self, key: str) -> "list[Section]":
        """A list of tables inside this one."""
        items = self.values.get(key, [])
        if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
            raise self.error(f"`{key}` must be tables, each headed [[{self._dotted(key)}]].", key)
        return [Section(self.source, (*self.keys, key, i), item) for i, item in enumerate(items)]

    def lifting(self, table: str, key: str) -> "Section":
        """This table with a key of an inner one, for which errors still give the inner line."""
        if key in self.values or key not in (inner := self.entries(table)):
            return self
        self.source.lines[*self.keys, key] = self.source.lines.get((*self.keys, table, key), 0)
        return attrs.evolve(self, values=self.values | {key: inner[key]})

    def path(self, key: str) -> Path:
        """A path, taken from the study's folder."""
        written = self.text(key)
        if re.search(r"[\x00-\x1f]", written):
            raise self.error(f"{written!r} has a backslash read as an escape. Use `/`.", key)
        return self.source.path.parent / os.path.expanduser(written.replace("\\", "/"))

    def file(self, key: str) -> Path:
        """A path whose file is noted among the inputs."""
        path = self.path(key)
        with self.blamed(key):
            self.source.digests[self.text(key)] = hashlib.sha256(read_bytes(path)).hexdigest()
        return path

    @contextlib.contextmanager
    def blamed(self, key: str | None = None) -> Iterator[None]:
        """Give errors this place, at the key that they name if they name one."""
        try:
            yield
        except PlacedError:
            raise
        except _MISTAKES as error:
            cause = str(error)
            named = [
                name for name in self.values if re.search(rf"[`']{re.escape(name)}[`']", cause)
            ]
            if cause.startswith("Unknown kind"):
                named = ["kind"]
            raise self.error(cause, key or min(named, key=cause.find, default=None)) from error

    def _dotted(self, key: str) -> str:
        return ".".join(k for k in (*self.keys, key) if isinstance(k, str))


def options_of(function: Callable[..., Any], *taken: str) -> list[str]:
    """A function's keyword-only arguments, less those that the study sets itself."""
    parameters = inspect.signature(function).parameters.values()
    return [p.name for p in parameters if p.kind is p.KEYWORD_ONLY and p.name not in taken]


def _lines(text: str) -> dict[Keys, int]:
    """The line of each table and plain key. tomllib keeps none, so the text is searched."""
    lines: dict[Keys, int] = {}
    counts: Counter[Keys] = Counter()
    table: Keys = ()
    for number, line in enumerate(text.split("\n"), 1):
        if len(line) < 1000 and (header := _HEADER.fullmatch(line)):
            table = ()
            names = re.findall(r""""[^"]*"|'[^']*'|[^.\s]+""", header[2])
            for i, name in enumerate(names, 1):
                table = (*table, name.strip("\"'"))
                lines.setdefault(table, number)
                counts[table] += header[1] == "[[" and i == len(names)
                table = (*table, counts[table] - 1) if counts[table] else table
            lines.setdefault(table, number)
        elif key := _KEY.match(line[:1000]):
            lines.setdefault((*table, key[1].strip("\"'")), number)
    return lines
