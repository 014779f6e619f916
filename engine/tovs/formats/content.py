"""The bytes of an input file, unpacked in bounded memory."""

import contextlib
import hashlib
import stat
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import deflate
from isal import igzip_lib

from tovs.errors import FormatError
from tovs.records import Source

#: Bytes that a file may hold or unpack to. An orbit of HIRS has 4.6 million.
UNPACK_LIMIT = 256 * 2**20
TOO_LARGE = f"it unpacks to more than the limit of {UNPACK_LIMIT // 2**20} MiB"

_GZIP_MAGIC = b"\x1f\x8b"
_CHUNK = 8 * 2**20
_ORDINARY = 64 * 2**20
_MOST_MEMBERS = 10_000


@dataclass(frozen=True, eq=False)
class Content:
    data: bytes  #: unpacked
    source: Source
    faults: Counter[str]  #: of the file as a whole; readers add to it


def load(path: Path) -> Content:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise FormatError("a folder, not a file" if stat.S_ISDIR(status.st_mode) else "not a regular file")
        if status.st_size > UNPACK_LIMIT:
            raise FormatError(f"it is larger than the limit of {UNPACK_LIMIT // 2**20} MiB")
        stored = path.read_bytes()
    except OSError as error:
        raise FormatError(f"cannot be read: {error.strerror or error}") from error
    faults: Counter[str] = Counter()
    gzipped = stored.startswith(_GZIP_MAGIC)
    data = (_inflate_whole(stored) or _inflate(stored, faults)) if gzipped else stored
    if not data:
        raise FormatError("the gzip stream is cut before its first data" if faults else "the file is empty")
    return Content(data, Source(path.name, hashlib.sha256(stored).hexdigest()), faults)


def _inflate_whole(stored: bytes) -> bytes | None:
    """One sound member of ordinary size, by libdeflate, which is twice as fast but cannot stream. None otherwise."""
    checksum, size = (int.from_bytes(word, "little") for word in (stored[-8:-4], stored[-4:]))
    if 0 < size <= _ORDINARY:
        with contextlib.suppress(deflate.DeflateError, ValueError):
            data = deflate.gzip_decompress(stored)
            if deflate.crc32(data) == checksum:  # or else the file's last member is another one
                return bytes(data)
    return None


def _inflate(stored: bytes, faults: Counter[str]) -> bytes:
    """What a cut stream holds is sound. What a damaged one holds may be wrong anywhere, so it is refused."""
    parts: list[bytes] = []
    size, start = 0, 0
    for _ in range(_MOST_MEMBERS):
        member = igzip_lib.IgzipDecompressor(flag=igzip_lib.DECOMP_GZIP)
        while not member.eof:
            block = memoryview(stored)[start : start + _CHUNK if member.needs_input else start]
            start += len(block)
            try:
                part = member.decompress(block, _CHUNK)
            except igzip_lib.IsalError as error:  # type: ignore[misc]  # its stub is wrong
                raise FormatError(f"the gzip stream is damaged ({error})") from error
            size += len(part)
            if size > UNPACK_LIMIT:
                raise FormatError(TOO_LARGE)
            if part:
                parts.append(part)
            elif start == len(stored) and not member.eof:
                faults["gzip stream cut short"] += 1
                return b"".join(parts)
        start -= len(member.unused_data)
        if not stored.startswith(_GZIP_MAGIC, start):
            return b"".join(parts)
    raise FormatError(f"the gzip stream has more than {_MOST_MEMBERS} members")
