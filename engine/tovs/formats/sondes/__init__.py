"""Radiosonde files: IGRA v2, University of Wyoming text lists and CSV; plain, gzip or zip; all told by content."""

import hashlib
import os
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from tovs.errors import FormatError, InputError
from tovs.formats.sondes import delimited, igra, unpack, wyoming
from tovs.formats.sondes.ascents import VERIFICATION_LEVELS, Ascents, from_reports, merge
from tovs.records import Source
from tovs.storage import StrPath

__all__ = ["VERIFICATION_LEVELS", "Ascents", "merge", "read_sondes"]


def read_sondes(paths: StrPath | Iterable[StrPath]) -> Ascents:
    """The checked ascents of the files, by time and station."""
    files = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not files:
        raise InputError("no radiosonde file was given")
    return merge([_read_file(Path(path)) for path in files])


def _read_file(path: Path) -> Ascents:
    try:
        with path.open("rb") as stream:
            content = unpack.read_bounded(stream, unpack.MOST_BYTES)
        parts = [_read_member(name, data) for name, data in unpack.members(content)]
    except OSError as error:
        raise FormatError(f"{path}: cannot be read: {error.strerror or error}") from error
    except FormatError as error:
        raise FormatError(f"{path}: {error}") from error
    if not parts:
        raise FormatError(f"{path}: the zip file is empty")
    return replace(merge(parts), sources=(Source(path.name, hashlib.sha256(content).hexdigest()),))


def _read_member(name: str, data: bytes) -> Ascents:
    faults: Counter[str] = Counter()
    try:
        text = unpack.decode(data, faults)
        parse = igra.parse if igra.recognises(text) else wyoming.parse if wyoming.recognises(text) else delimited.parse
        ascents = from_reports(parse(text, faults), faults)
        if not len(ascents):
            raise FormatError("no usable ascent: " + ", ".join(f"{n} {what}" for what, n in ascents.faults.items()))
    except FormatError as error:
        raise FormatError(f"{name!r}: {error}" if name else str(error)) from error
    return ascents
