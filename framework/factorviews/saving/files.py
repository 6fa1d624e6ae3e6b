"""The file around the content: its version, its checksum and its limits."""

import hashlib
import json
import os
from typing import Any

from factorviews.errors import FactorViewsError, InputError
from factorviews.registry.registry import Registry, catalogue_of
from factorviews.saving.decoding import decoded
from factorviews.saving.encoding import DEEPEST, encoded
from factorviews.tables.reading.text import check_size, decode, read_bytes
from factorviews.tables.writing import write_all

FORMAT, VERSION = "factorviews", 1


def save(content: Any, path: str | os.PathLike[str], *, registry: Registry | None = None) -> None:
    """Write a JSON file from which `load` gives the same numbers, to the last digit.

    The file is replaced whole or not at all.

    Args:
        content: A model, drift, view, filter, policy, outlook, state or strategy; or a list or
            dict of these and of plain values. A plugin's class must be registered, and must keep
            each argument of its constructor as an attribute of that name.
        path: The file.
        registry: Names the classes. By default, one with the installed plugins.
    """
    write_all({path: dumps(content, registry or Registry()).encode()})


def dumps(content: Any, registry: Registry) -> str:
    """The text of a file, checked by reading it back."""
    catalogue = catalogue_of(registry)
    tree = encoded(content, catalogue)
    if encoded(decoded(tree, catalogue), catalogue) != tree:
        raise InputError(
            "This cannot be saved: a component comes back changed when it is built from its own "
            "attributes. Its constructor must keep its arguments as they are."
        )
    document = {"format": FORMAT, "version": VERSION, "checksum": _checksum(tree), "content": tree}
    text = json.dumps(document, allow_nan=False) + "\n"
    check_size(len(text), "The file to be saved")
    return text


def load(path: str | os.PathLike[str], *, registry: Registry | None = None) -> Any:
    """What `save` wrote. Only registered kinds are built; nothing in the file is imported or run.

    Args:
        path: A file of at most 100 MB.
        registry: Builds the classes. By default, one with the installed plugins.
    """
    data, source = read_bytes(path), os.fspath(path)
    try:
        tree = _content(json.loads(decode(data, source, encoding=None)), source)
        return decoded(tree, catalogue_of(registry or Registry()))
    except FactorViewsError as error:
        if source in str(error):
            raise
        raise InputError(f"{source} cannot be loaded. {error}") from error
    except RecursionError:
        raise InputError(f"{source} is damaged: it is nested more than {DEEPEST} deep.") from None
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"{source} is damaged ({type(error).__name__}: {str(error)[:200]}). Restore a copy."
        ) from error


def _content(document: Any, source: str) -> Any:
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{source} was not written by `factorviews.save`.")
    version = document["version"]
    if type(version) is not int or version < 1:
        raise ValueError(f"its version is {version!r}")
    if version > VERSION:
        raise InputError(
            f"{source} has format version {version}, and this factorviews reads up to {VERSION}. "
            "Upgrade factorviews."
        )
    if "checksum" in document and document["checksum"] != _checksum(document["content"]):
        raise InputError(
            f"{source} is damaged: its content does not match its checksum. Restore a copy; or, "
            "if you edited it on purpose, delete the `checksum` entry."
        )
    return document["content"]


def _checksum(tree: Any) -> str:
    text = json.dumps(tree, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()
