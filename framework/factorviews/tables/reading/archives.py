"""The files in a zip or gzip archive. They are unpacked in memory, and within the size limit."""

import gzip
import io
import re
import zipfile

from factorviews.errors import InputError
from factorviews.tables.reading import text

_ZIP, _EMPTY_ZIP, _GZIP = b"PK\x03\x04", b"PK\x05\x06", b"\x1f\x8b"
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_DAMAGED = "packed binary data", "Download it again, or save it without a password."
_MOST_FILES = 1000
_NO_TABLE = re.compile(
    r"(?:^|/)(?:__MACOSX/|\.[^./]|~\$|thumbs\.db$)|/$|\.(?:pdf|docx?|rtf|html?|md|json|png|jpe?g)$",
    re.IGNORECASE,
)


def is_workbook(data: bytes, source: str) -> bool:
    """Whether the bytes are a zip file with the parts of a workbook."""
    if not data.startswith(_ZIP):
        return False
    with text.own_errors(source, *_DAMAGED), _open(data, source) as archive:
        return not _WORKBOOK_PARTS.isdisjoint(archive.namelist())


def unpack(data: bytes, source: str) -> dict[str, bytes]:
    """Each file that may hold a table, by name. A gzip file or a plain one has the empty name."""
    if not data.startswith((_ZIP, _EMPTY_ZIP, _GZIP)) or is_workbook(data, source):
        return {"": data}
    with text.own_errors(source, *_DAMAGED):
        if data.startswith(_GZIP):
            with gzip.open(io.BytesIO(data)) as file:  # its stated size cannot be trusted
                files = {"": text.read_limited(file, f"The start of {source}, unpacked,")}
        else:
            files = unzip(data, source, tables_only=True)
        # A workbook in an archive is packed twice, and both count.
        size = sum(
            _size(_open(content, source)) if content.startswith(_ZIP) else len(content)
            for content in files.values()
        )
    text.check_size(size, f"{source}, unpacked,")
    return files


def unzip(data: bytes, source: str, *, tables_only: bool = False) -> dict[str, bytes]:
    """Each file, unpacked no further than its declared size. If it has more, its checksum fails."""
    with _open(data, source) as archive:
        names = [n for n in archive.namelist() if not (tables_only and _NO_TABLE.search(n))]
        if tables_only and len(names) > _MOST_FILES:
            raise InputError(
                f"{source} holds {len(names):,} files, and the limit is {_MOST_FILES:,}. "
                "Unpack the one that you need."
            )
        files = {}
        for name in names:
            with archive.open(name) as file:
                files[name] = file.read(archive.getinfo(name).file_size + 1)
        return files


def _open(data: bytes, source: str) -> zipfile.ZipFile:
    """The archive, if what it declares is within the limit."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    text.check_size(_size(archive), f"{source}, unpacked,")
    # Python unpacks the other methods without a bound, whatever size is declared.
    methods = {part.compress_type for part in archive.infolist()}
    if methods - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        raise InputError(f"{source} is packed by an unusual method. Unpack it first.")
    return archive


def _size(archive: zipfile.ZipFile) -> int:
    return sum(part.file_size for part in archive.infolist())
