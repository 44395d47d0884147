"""A file's bytes, unpacked, within the limits on size."""

import io
import zlib
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from riskengine.errors import InputError
from riskengine.readers.grid import Origin

_MEGABYTE = 1_000_000
_PIECE = 1 << 22
_DEEPEST_NESTING = 3
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_OLD_EXCEL, _ZIP = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"


def file_bytes(origin: Origin, source: Path | bytes) -> bytes:
    """The content of a file or an upload, which may be gzip, bzip2, xz, zstd or a zip of one file.

    A workbook, although a zip, is returned as it is.
    """
    limit = origin.reading.limits.file_mb * _MEGABYTE
    if isinstance(source, bytes):
        if len(source) > limit:
            raise _too_large(origin, "file_mb")
        data = source
    else:
        data = _read_file(origin, source, limit)
    for _ in range(_DEEPEST_NESTING):
        if (unpacked := _unpack(origin, data)) is None:
            return data
        data = unpacked
    raise origin.error("holds archives within archives; unpack it first")


def is_workbook(data: bytes) -> bool:
    """Whether what `file_bytes` returned is a spreadsheet's own format."""
    return data.startswith((_OLD_EXCEL, _ZIP))


def check_unpacked_size(origin: Origin, size: int) -> None:
    if size > origin.reading.limits.unpacked_mb * _MEGABYTE:
        raise _too_large(origin, "unpacked_mb")


def _read_file(origin: Origin, path: Path, limit: float) -> bytes:
    try:
        with path.expanduser().open("rb") as file:
            if not path.expanduser().is_file():  # a pipe has no size to ask for
                return _read_stream(origin, file, "file_mb")
            if file.seek(0, io.SEEK_END) > limit:
                raise _too_large(origin, "file_mb")
            file.seek(0)
            return file.read()
    except FileNotFoundError:
        raise origin.error("there is no such file") from None
    except IsADirectoryError:
        raise origin.error("is a folder, not a file") from None
    except OSError as error:
        raise origin.error(f"cannot be read: {error.strerror or error}") from None


def _unpack(origin: Origin, data: bytes) -> bytes | None:
    if not data.startswith((_ZIP, b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")):
        return None
    import bz2
    import gzip
    import lzma
    import zipfile

    packed = io.BytesIO(data)
    try:
        if data.startswith(_ZIP):
            return _unzip(origin, zipfile.ZipFile(packed))
        openers: dict[int, Any] = {0x1F: gzip.open, ord("B"): bz2.open, 0xFD: lzma.open}
        opener = openers.get(data[0], lambda file: pa.CompressedInputStream(file, "zstd"))
        with opener(packed) as stream:
            return _read_stream(origin, stream, "unpacked_mb")
    except InputError:
        raise
    except (
        *(OSError, EOFError, ValueError, RuntimeError),
        *(zlib.error, lzma.LZMAError, zipfile.BadZipFile),
    ) as error:
        raise origin.error(f"is a damaged, cut off or encrypted archive ({error})") from None


def _unzip(origin: Origin, archive: Any) -> bytes | None:
    members = [
        member
        for member in archive.infolist()
        if not member.filename.endswith(("/", ".DS_Store"))
        and not member.filename.startswith("__MACOSX/")
    ]
    check_unpacked_size(origin, sum(member.file_size for member in members))
    if _WORKBOOK_PARTS.intersection(archive.namelist()):
        return None
    if len(members) != 1:
        raise origin.error(f"is a zip of {len(members)} files; unpack it, and give each by itself")
    with archive.open(members[0]) as stream:
        return _read_stream(origin, stream, "unpacked_mb")


def _read_stream(origin: Origin, stream: IO[bytes], setting: str) -> bytes:
    limit = getattr(origin.reading.limits, setting) * _MEGABYTE
    content = io.BytesIO()
    while piece := stream.read(_PIECE):
        content.write(piece)
        if content.tell() > limit:
            raise _too_large(origin, setting)
    return content.getvalue()


def _too_large(origin: Origin, setting: str) -> InputError:
    verb = "is larger than" if setting == "file_mb" else "unpacks to more than"
    return origin.error(
        f"{verb} {getattr(origin.reading.limits, setting):,g} MB; "
        f"split it, or raise the setting reading.limits.{setting}"
    )
