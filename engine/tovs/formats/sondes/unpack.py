"""From stored bytes to text: gzip, zip and encodings, all told by content."""

import codecs
import gzip
import io
import lzma
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import IO

from tovs.errors import FormatError

#: Bytes that one file may hold or unpack to, all its members together.
MOST_BYTES = 2**30
_DEEPEST = 2  # a gzip in a zip
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_bounded(stream: IO[bytes] | gzip.GzipFile, room: int) -> bytes:
    pieces = []
    while piece := stream.read(2**20):
        room -= len(piece)
        if room < 0:
            raise FormatError(f"holds more than {MOST_BYTES // 2**20} MiB; split it")
        pieces.append(piece)
    return b"".join(pieces)


def members(content: bytes) -> Iterator[tuple[str, bytes]]:
    """What a file holds, unpacked, each with its name in the zip if it is in one."""
    room = MOST_BYTES

    def bounded(stream: IO[bytes] | gzip.GzipFile) -> bytes:
        nonlocal room
        data = read_bounded(stream, room)
        room -= len(data)
        return data

    def unpack(name: str, data: bytes, depth: int) -> Iterator[tuple[str, bytes]]:
        if not data.startswith((b"\x1f\x8b", b"PK\x03\x04", b"PK\x05\x06")):
            yield name, data
        elif depth == _DEEPEST:
            raise FormatError("is packed more than twice over")
        elif data.startswith(b"\x1f"):
            yield from unpack(name, bounded(gzip.GzipFile(fileobj=io.BytesIO(data))), depth + 1)
        else:
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
                    raise FormatError("is a spreadsheet or office document; save it as CSV")
                for entry in archive.infolist():
                    if not entry.is_dir() and not PurePosixPath(entry.filename).name.startswith("."):
                        with archive.open(entry) as stream:
                            yield from unpack(entry.filename, bounded(stream), depth + 1)

    try:
        yield from unpack("", content, 0)
    except FormatError:
        raise
    except (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise FormatError(f"cannot be unpacked: {error}") from error


def decode(data: bytes, faults: Counter[str]) -> str:
    """Text whose lines end in a line feed. What is neither Unicode nor marked is taken as Windows-1252."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "")
    even, odd = data[0:200:2].count(0), data[1:200:2].count(0)
    if not encoding and max(even, odd) > 4 * min(even, odd) + 10:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if not encoding and _mostly_utf8(data):
            encoding = "utf-8"
        text = data.decode(encoding or "cp1252", "replace")
        faults["damaged Unicode texts" if encoding else "texts not in UTF-8, whose names may be misspelt"] += 1
    if "\0" in text[:1000]:
        raise FormatError(
            "has zero bytes, so is not text: expected IGRA v2, a Wyoming text list or CSV, plain or in gzip or zip"
        )
    text = text.replace("\ufeff", "").replace("\N{NO-BREAK SPACE}", " ")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if not text or text.isspace():
        raise FormatError("the file is empty")
    return text


def _mostly_utf8(data: bytes) -> bool:
    """Whether it is UTF-8 with a few stray bytes: in a code page, few letters happen to form sound sequences."""
    text = data.decode("utf-8", "replace")
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    return 2 * text.count("\N{REPLACEMENT CHARACTER}") < beyond_ascii
