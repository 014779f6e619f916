"""Radiosonde files: IGRA v2, University of Wyoming text lists and CSV; plain, gzip or zip; all told by content."""

import hashlib
import os
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from tovs.errors import FormatError, InputError
from tovs.formats.sondes import delimited, igra, unpack, wyoming
from tovs.formats.sondes.ascents import VERIFICATION_LEVELS, Ascents, from_reports, merge
from tovs.records import Source
from tovs.storage import StrPath

__all__ = ["VERIFICATION_LEVELS", "Ascents", "merge", "read_sondes"]

Period = tuple[np.datetime64, np.datetime64]


def read_sondes(paths: StrPath | Iterable[StrPath], period: Period | None = None) -> Ascents:
    """The checked ascents of the files, by time and station. With `period`, only those from its start to its end."""
    files = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not files:
        raise InputError("no radiosonde file was given")
    return merge([_read_file(Path(path), period) for path in files])


def _read_file(path: Path, period: Period | None) -> Ascents:
    try:
        content = path.read_bytes()
        parts = [_read_member(name, data, period) for name, data in unpack.members(content)]
    except OSError as error:
        raise FormatError(f"{path}: cannot be read: {error.strerror or error}") from error
    except FormatError as error:
        raise FormatError(f"{path}: {error}") from error
    if not parts:
        raise FormatError(f"{path}: the zip file is empty")
    return replace(merge(parts), sources=(Source(path.name, hashlib.sha256(content).hexdigest()),))


def _read_member(name: str, data: bytes, period: Period | None) -> Ascents:
    faults: Counter[str] = Counter()
    try:
        text = unpack.decode(data)
        parse = igra.parse if igra.recognises(text) else wyoming.parse if wyoming.recognises(text) else delimited.parse
        ascents = from_reports(parse(text, faults), faults)
        if not len(ascents):
            raise FormatError("no usable ascent: " + ", ".join(f"{n} {what}" for what, n in ascents.faults.items()))
    except FormatError as error:
        raise FormatError(f"{name!r}: {error}" if name else str(error)) from error
    return ascents if period is None else ascents.select((ascents.time >= period[0]) & (ascents.time <= period[1]))
