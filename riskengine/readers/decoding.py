"""Text in any ordinary encoding, as UTF-8."""

import codecs
import re

from riskengine.readers.grid import Origin, option

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SAMPLE = 1 << 16


def as_utf8(origin: Origin, data: bytes) -> bytes:
    """``data`` as UTF-8 with no byte-order mark, and with a line feed at the end of each line."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or origin.reading.encoding or _wide_encoding(data)
    if encoding or not data.isascii():
        data = _decode(origin, data, encoding).lstrip("\ufeff").encode()
    head = data[:_SAMPLE]
    if re.search(rb"[\x00-\x08]", head.rstrip(b"\x00")):
        raise origin.error("is not a CSV, Excel, Parquet or JSON file")
    if b"\r\r\n" in head:  # Python's csv module, on Windows
        return data.replace(b"\r\r\n", b"\n")
    return data if b"\n" in head else data.replace(b"\r", b"\n")


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 without a mark, which shows as a zero beside most characters."""
    head = data[:200]
    for name, zeros, others in (("le", head[1::2], head[::2]), ("be", head[::2], head[1::2])):
        if zeros.count(0) > len(zeros) / 2 and 0 not in others:
            return f"utf-16-{name}"
    return None


def _decode(origin: Origin, data: bytes, encoding: str | None) -> str:
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeError as error:
        row = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
    remedy = option("encoding", "NAME")
    if encoding is None and (guess := _code_page(data)):
        origin.notice(
            "encoding", f"not UTF-8, so read as {guess}; if names look wrong use {remedy}"
        )
        return data.decode(guess, errors="replace")
    raise origin.error(f"is not {encoding or 'UTF-8'} text; name its encoding with {remedy}", row)


def _code_page(data: bytes) -> str | None:
    # Western text has its accents one or two at a time, which is too few to detect anything from.
    run = re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", data)
    if run is None:
        return "cp1252"
    import charset_normalizer

    start = data.rfind(b"\n", 0, run.start()) + 1
    sample = data[start : start + _SAMPLE]
    best = charset_normalizer.from_bytes(sample.rpartition(b"\n")[0] or sample).best()
    return None if best is None or best.encoding.startswith("utf") else best.encoding
