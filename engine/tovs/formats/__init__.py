"""Radiance files to swaths. The format is found from the content, never from the name.

A format is a module in `FORMATS`, with

    NAME: str
    def recognises(content: Content) -> bool
    def read(content: Content) -> list[Swath]      unscreened; a FormatError need not name the file
    def locate(content: Content) -> list[Swath]    optional: the same with no channels, if that is cheaper
"""

import contextlib
import functools
import os
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from types import ModuleType

import numpy as np

from tovs.errors import FormatError, InputError, MissingExtraError
from tovs.formats import bufr, hirs2, hirs3, level1b, msu, swath_file, vtpr
from tovs.formats.content import Content, load
from tovs.formats.screening import bracketed, screen, screen_track
from tovs.formats.swath_file import write_swath
from tovs.records import Source, Swath
from tovs.storage import StrPath

__all__ = ["Coverage", "RadianceFile", "identify", "read", "read_all", "write_swath"]

FORMATS: tuple[ModuleType, ...] = (vtpr, swath_file, hirs2, hirs3, msu, bufr)


@dataclass(frozen=True, eq=False)
class Coverage:
    """When and where one instrument in one file looked at the earth."""

    satellite: str
    instrument: str
    time: np.ndarray  #: (scan,) datetime64[ms], strictly rising: the scans that `read_all` keeps, or a few more
    nadir_latitude: np.ndarray  #: (scan,) degrees north, never NaN
    source: Source


def read(path: StrPath, *, satellite: str | None = None, instrument: str | None = None) -> Swath:
    """The calibrated earth views in a file. If it holds several satellites or instruments, say which."""
    swaths = read_all(path)
    chosen = [
        swath
        for swath in swaths
        if (satellite is None or swath.satellite == str(satellite).lower())
        and (instrument is None or swath.instrument == str(instrument).lower())
    ]
    if len(chosen) != 1:
        held = ", ".join(f"{swath.satellite} {swath.instrument}" for swath in swaths)
        raise InputError(f"{path} holds {held}: choose one with satellite= and instrument=, or use read_all")
    return chosen[0]


def read_all(path: StrPath) -> list[Swath]:
    """One swath for each satellite and instrument in a file. Bad scans are dropped, and counted in `faults`."""
    return identify(path)[1]


def identify(path: StrPath) -> tuple[str, list[Swath]]:
    """The name of a file's format, and its swaths."""
    file = RadianceFile(path)
    return file.format.NAME, file.swaths


class RadianceFile:
    """A file that is read, unpacked and decoded once, whatever is asked of it."""

    def __init__(self, path: StrPath) -> None:
        if not isinstance(path, str | os.PathLike) or "\0" in str(path):
            raise InputError(f"expected the path of a file, not {type(path).__name__} {path!r:.40}".replace("\n", " "))
        self._path, self._faults = path, Counter[str]()
        with self._named():
            self.content = load(Path(path))
            self._faults = self.content.faults
            self.format = _format_of(self.content)

    @functools.cached_property
    def swaths(self) -> list[Swath]:
        with self._named():
            return _screened(self.content, self.format.read(self.content), screen)

    def coverage(self) -> list[Coverage]:
        """What the file covers, without calibrating it where that can be avoided."""
        if hasattr(self.format, "locate"):
            with self._named():
                swaths = _screened(self.content, self.format.locate(self.content), screen_track)
        else:
            swaths = self.swaths
        return [Coverage(s.satellite, s.instrument, s.time, _nadir(s.latitude), self.content.source) for s in swaths]

    @contextlib.contextmanager
    def _named(self) -> Iterator[None]:
        """Whatever is wrong with the file becomes one line that names it."""
        try:
            yield
        except (FormatError, InputError) as error:
            cause = " ".join(str(error).split())
            raise FormatError(f"{self._path}: {cause}{bracketed(self._faults)}") from error
        except MissingExtraError as error:
            raise MissingExtraError(f"{self._path}: {error}") from error


def _format_of(content: Content) -> ModuleType:
    for module in FORMATS:
        if module.recognises(content):
            return module
    if other := level1b.pod_data_type(content.data) or hirs3.data_type(content.data):
        advice = "; this instrument is read from BUFR" if other in ("SSU", "AMSU-A") else ""
        raise FormatError(f"{other} Level 1b is not supported{advice}")
    raise FormatError("not TOVS data: neither NOAA Level 1b, BUFR nor netCDF")


def _screened(content: Content, swaths: list[Swath], check: Callable[[Swath], Swath]) -> list[Swath]:
    """A satellite or instrument with nothing usable costs only itself."""
    kept, refusals = [], []
    for swath in swaths:
        try:
            kept.append(check(swath))
        except InputError as error:
            refusals.append(f"{swath.satellite}: {error}")
    if not kept:
        raise FormatError("; ".join(refusals) or "no observations")
    shared = content.faults + Counter(refusals)
    return [replace(s, sources=(content.source,), faults=dict(shared + Counter(s.faults))) for s in kept]


def _nadir(latitude: np.ndarray) -> np.ndarray:
    """(scan,) mean of the located views that are nearest the middle of the scan."""
    positions = latitude.shape[1]
    offset = np.where(np.isnan(latitude), positions, np.abs(np.arange(positions) - (positions - 1) / 2))
    return np.mean(latitude, axis=1, where=offset == offset.min(axis=1, keepdims=True))
