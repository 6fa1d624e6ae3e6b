"""The files in a zip or gzip archive. They are unpacked in memory, and within the size limit."""

import contextlib
import io
import re
from typing import TYPE_CHECKING

from factorviews.errors import InputError
from factorviews.tables.reading import text

if TYPE_CHECKING:
    import zipfile

ZIP, _EMPTY_ZIP, _GZIP = b"PK\x03\x04", b"PK\x05\x06", b"\x1f\x8b"

_MOST_FILES = 1000
_NO_TABLE = re.compile(
    r"(?:^|/)(?:__MACOSX/|\.[^./]|~\$|thumbs\.db$)|/$|\.(?:pdf|docx?|rtf|html?|md|json|png|jpe?g)$",
    re.IGNORECASE,
)


def is_archive(data: bytes) -> bool:
    """Whether the bytes start as a zip or gzip file does. So does an .xlsx file."""
    return data.startswith((ZIP, _EMPTY_ZIP, _GZIP))


def unpack(data: bytes, source: str) -> dict[str, bytes]:
    """Each file that may hold a table, by name. That of a gzip file has the empty name."""
    with own_errors(source):
        files = {"": _gunzip(data, source)} if data.startswith(_GZIP) else _unzip(data, source)
        # A workbook in an archive is packed twice, and both count.
        size = sum(_unpacked_size(content, source) for content in files.values())
    text.check_size(size, f"{source}, unpacked,")
    return files


def own_errors(source: str) -> contextlib.AbstractContextManager[None]:
    """Refuse an archive that is damaged or locked."""
    return text.own_errors(
        source, "packed binary data", "Download it again, or save it without a password."
    )


def open_zip(data: bytes, source: str) -> "zipfile.ZipFile":
    """The archive, if what it declares is within the limit."""
    import zipfile

    archive = zipfile.ZipFile(io.BytesIO(data))
    parts = archive.infolist()
    text.check_size(sum(part.file_size for part in parts), f"{source}, unpacked,")
    # Python unpacks the other methods without a bound, whatever size is declared.
    if {part.compress_type for part in parts} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        raise InputError(f"{source} is packed by an unusual method. Unpack it first.")
    return archive


def read_part(archive: "zipfile.ZipFile", name: str) -> bytes:
    """One file, unpacked no further than its declared size. If it has more, its checksum fails."""
    with archive.open(name) as file:
        return file.read(archive.getinfo(name).file_size + 1)


def _unzip(data: bytes, source: str) -> dict[str, bytes]:
    with open_zip(data, source) as archive:
        names = [name for name in archive.namelist() if not _NO_TABLE.search(name)]
        if len(names) > _MOST_FILES:
            raise InputError(
                f"{source} holds {len(names):,} files, and the limit is {_MOST_FILES:,}. "
                "Unpack the one that you need."
            )
        return {name: read_part(archive, name) for name in names}


def _gunzip(data: bytes, source: str) -> bytes:
    import gzip

    with gzip.open(io.BytesIO(data)) as file:  # its stated size cannot be trusted
        return text.read_limited(file, f"The start of {source}, unpacked,")


def _unpacked_size(content: bytes, source: str) -> int:
    if not content.startswith(ZIP):
        return len(content)
    with open_zip(content, source) as archive:
        return sum(part.file_size for part in archive.infolist())
