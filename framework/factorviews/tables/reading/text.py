"""A file as bytes, and bytes as text."""

import codecs
import contextlib
import io
import os
import re
from collections.abc import Iterator

from factorviews.errors import FactorViewsError, InputError, warn

MOST_BYTES = 100_000_000

# UTF-32 comes first, because its mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_ACCENTED = "àáâãäåæçèéêëìíîïñòóôõöøùúûüßœÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜŒ"
# Other scripts, read as Windows-1252, come out as runs of accents or as rare signs.
_FOREIGN = re.compile(rf"[{_ACCENTED}]{{3}}|[^\x00-\x7f{_ACCENTED}\xa0€£¥°§©®™µ²±×·–—‘’“”„«»…‰]")


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """The content of a file that is within the size limit."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"`path` must be the path of a file; got {type(path).__name__}.")
    try:
        with open(os.path.expanduser(path), "rb") as file:
            check_size(os.fstat(file.fileno()).st_size, os.fspath(path))
            return read_limited(file, os.fspath(path))  # a pipe does not tell its size
    except InputError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot open {os.fspath(path)!r}: {cause}. Check the path.") from None


def read_limited(file: io.BufferedIOBase, source: str) -> bytes:
    """All of a stream, which is refused as soon as it passes the size limit."""
    data = bytearray()
    while chunk := file.read(1 << 20):
        data += chunk
        check_size(len(data), source)
    return bytes(data)


def check_size(size: int, source: str) -> None:
    """Refuse a number of bytes that is past the limit."""
    if size > MOST_BYTES:
        raise InputError(
            f"{source} holds {size:,} bytes, and the limit is {MOST_BYTES // 10**6} MB. "
            "Save only the rows and columns that you need."
        )


@contextlib.contextmanager
def own_errors(source: str, kind: str, advice: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into a refusal."""
    try:
        yield
    except (FactorViewsError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in calamine's Rust code is not an Exception
        cause = str(error)[:200] or type(error).__name__
        raise InputError(f"{source} cannot be read as {kind} ({cause}). {advice}") from None


def decode(data: bytes, source: str, *, encoding: str | None = None) -> str:
    """Bytes as text with Unix line ends. Refused if any of it depends on an unknown code page."""
    text, guessed = decode_loosely(data, source, encoding=encoding)
    if guessed:
        for line, content in enumerate(text.split("\n"), 1):
            confirm_code_page(content, f"{source}, line {line}")
    return text


def decode_loosely(data: bytes, source: str, *, encoding: str | None = None) -> tuple[str, bool]:
    """The text, and whether Windows-1252 was assumed. If so, confirm the parts that matter."""
    known = encoding or _marked_encoding(data)
    guessed = False
    try:
        text = data.decode(known or "utf-8")
    except (LookupError, TypeError):
        raise InputError(
            f"`encoding` must be a name such as 'cp1252' or 'utf-8'; got {encoding!r}."
        ) from None
    except ValueError as error:
        before = data[: getattr(error, "start", 0)]
        if known or not before.isascii():  # accents that were sound until here mean UTF-8
            line = before.count(b"\n") + 1
            raise InputError(
                f"{source}, line {line}: {data[len(before) :][:20]!r} is not {known or 'UTF-8'} "
                "text. Save the file as UTF-8, or set `encoding`."
            ) from None
        text, guessed = data.decode("cp1252", errors="replace"), True
    text = text.replace("\ufeff", "").rstrip("\x1a")  # joined files keep their marks; DOS ends so
    if _CONTROL.search(text):
        raise InputError(f"{source} holds binary data, not text. Unpack it, or export it again.")
    return text.replace("\r\n", "\n").replace("\r", "\n"), guessed


def confirm_code_page(text: str, place: str) -> None:
    """Check that text which was assumed to be Windows-1252 reads as a Western language."""
    if _FOREIGN.search(text):
        raise InputError(
            f"{place}: {text[:60]!r} is not UTF-8, and its code page is unknown. Save the file as "
            "UTF-8, or set `encoding`, such as 'cp1250', 'cp1251', 'gbk', 'cp932' or 'mac_roman'."
        )
    central = text.encode("cp1252").decode("cp1250", errors="replace")
    if central != text:
        warn(
            f"{place}: {text[:60]!r} is read as Windows-1252, but may be {central[:60]!r}. "
            "Save the file as UTF-8, or set `encoding` to 'cp1252' or 'cp1250'."
        )


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside each digit and separator.
    head = data[:2000]
    for encoding, high in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if 4 * high.count(0) > len(head):
            return encoding
    return None
