"""Files that appear whole or not at all."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from factorviews.errors import InputError


def write_all(files: Mapping[Any, bytes]) -> None:
    """Write each file beside its place, then move them all in. A failure restores the old ones."""
    for path in files:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"`path` must be the path of a file; got {type(path).__name__}.")
    targets = {Path(path).expanduser().resolve(): data for path, data in files.items()}
    mark, moved = secrets.token_hex(4), list[Path]()
    new = {path: path.with_name(f".{mark}{i}.n") for i, path in enumerate(targets)}
    old = {path: beside.with_suffix(".o") for path, beside in new.items()}
    try:
        for path, data in targets.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with open(new[path], "xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if path.exists():
                shutil.copy2(path, old[path])
                shutil.copymode(path, new[path])
        for path in targets:
            os.replace(new[path], path)
            moved.append(path)
    except BaseException as error:
        for done in moved:
            os.replace(old[done], done) if old[done].exists() else done.unlink()
        if not isinstance(error, OSError):
            raise
        raise InputError(
            f"Cannot write {str(path)!r}: {error.strerror or error}. Nothing was changed. Check "
            "the path, and close the file if it is open."
        ) from None
    finally:
        for leftover in (*new.values(), *old.values()):
            with contextlib.suppress(OSError):
                leftover.unlink()
