"""Checked ascents on the TOVS levels and in the 20 verification layers (Koehler 1986, paper II, section 2)."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from tovs.formats.sondes.reports import HUMIDITY_TOP, Reports, checked_levels
from tovs.levels import PRESSURE, level
from tovs.records import Source
from tovs.thermodynamics import saturation_mixing_ratio, virtual_temperature

#: hPa, top first: the 21 TOVS levels from 100 to 1000 hPa, which bound the 20 verification layers.
VERIFICATION_LEVELS = PRESSURE[level(100) :]

# Nothing is interpolated across a gap in ln p that is wider than those between the mandatory levels.
_WIDEST_GAP, _WIDEST_GAP_ABOVE_100_HPA = 0.42, 0.7
_HIGHEST_GROUND = 600.0  # hPa
_STRIDE = 16.0  # more than an ascent's range of ln p, so that all ascents lie along one rising axis


@dataclass(frozen=True, eq=False)
class Ascents:
    """Radiosonde ascents. Levels and layers run from the top, and are NaN where the ascent has nothing."""

    station: np.ndarray  #: (n,) str
    time: np.ndarray  #: (n,) datetime64[ms], UTC
    latitude: np.ndarray  #: (n,) degrees north
    longitude: np.ndarray  #: (n,) degrees east, within +-180
    surface_pressure: np.ndarray  #: (n,) hPa: as marked, else of the lowest temperature; NaN if that is far aloft
    temperature: np.ndarray  #: (n, 40) K
    humidity: np.ndarray  #: (n, 40) g/kg, mixing ratio, up to 300 hPa
    layer_virtual_temperature: np.ndarray  #: (n, 20) K: means in ln p, over all reported levels
    sources: tuple[Source, ...] = ()
    faults: Mapping[str, int] = field(default_factory=dict)  #: what was found wrong, and how often

    def __len__(self) -> int:
        return len(self.time)

    def select(self, rows: np.ndarray | slice) -> "Ascents":
        """The same ascents with only the given rows: a mask, indices or a slice."""
        return replace(self, **{name: values[rows] for name, values in self._arrays().items()})

    def whole_between(self, bottom: float, top: float) -> "Ascents":
        """Those that have a temperature at every level between these two, hPa."""
        return self.select(np.isfinite(self.temperature[:, level(top) : level(bottom) + 1]).all(axis=1))

    def _arrays(self) -> dict:
        return {name: values for name, values in vars(self).items() if isinstance(values, np.ndarray)}


def merge(parts: Sequence[Ascents]) -> Ascents:
    """All ascents by time and station. Of those with one station, time and place, the fullest is kept."""
    arrays: dict = {name: np.concatenate([vars(part)[name] for part in parts]) for name in parts[0]._arrays()}
    joined = Ascents(**arrays)
    keys = (joined.longitude.round(1), joined.latitude.round(1), joined.station, joined.time)
    order = np.lexsort((np.isnan(joined.temperature).sum(axis=1), *keys))
    repeated = np.zeros(len(order), bool)
    repeated[1:] = np.all([key[order[1:]] == key[order[:-1]] for key in keys], axis=0)
    faults = sum((Counter(part.faults) for part in parts), Counter({"repeated ascents": int(repeated.sum())}))
    sources = tuple(sorted({source for part in parts for source in part.sources}))
    return replace(joined.select(order[~repeated]), sources=sources, faults=dict(faults))


def from_reports(reports: Reports, faults: Counter[str]) -> Ascents:
    """Check the reports, counting into `faults`, and put those that are left on the levels and layers."""
    count, levels = len(reports.time), checked_levels(reports, faults)
    axis = _axis(levels.ascent, levels.pressure)
    moist = np.isfinite(levels.humidity)
    on_levels = _axis(np.arange(count)[:, None], PRESSURE)
    log_humidity = np.log(levels.humidity[moist])
    bridged = np.exp(_interpolate(axis[moist], log_humidity, axis))
    virtual = virtual_temperature_or_estimate(levels.pressure, levels.temperature, bridged)

    surface = np.zeros(count)
    np.maximum.at(surface, levels.ascent, levels.pressure)
    surface[surface < _HIGHEST_GROUND] = np.nan
    if reports.surface_pressure is not None:
        surface = np.where(np.isnan(reports.surface_pressure), surface, reports.surface_pressure)
    ascents = Ascents(
        reports.station,
        reports.time,
        reports.latitude.astype(np.float32),
        ((reports.longitude + 180) % 360 - 180).astype(np.float32),
        surface.astype(np.float32),
        _interpolate(axis, levels.temperature, on_levels).astype(np.float32),
        np.exp(_interpolate(axis[moist], log_humidity, on_levels)).astype(np.float32),
        _layer_means(axis, virtual, on_levels[:, -len(VERIFICATION_LEVELS) :]).astype(np.float32),
    )
    placed = ~np.isnat(reports.time) & (np.abs(reports.latitude) <= 90) & (np.abs(reports.longitude) <= 360)
    measured = np.isfinite(ascents.temperature).any(axis=1)
    faults["ascents without a time or place"] += int((~placed).sum())
    faults["ascents without temperatures"] += int((placed & ~measured).sum())
    faults["ascents without humidity"] += int((placed & measured & np.isnan(ascents.humidity).all(axis=1)).sum())
    return replace(ascents.select(placed & measured), faults=dict(+faults))


def virtual_temperature_or_estimate(pressure: np.ndarray, temperature: np.ndarray, humidity: np.ndarray) -> np.ndarray:
    """Where humidity is missing, the air is taken as half saturated up to 300 hPa and as dry above."""
    estimate = np.where(pressure >= HUMIDITY_TOP, saturation_mixing_ratio(temperature, pressure) / 2, 0)
    return virtual_temperature(temperature, np.where(np.isnan(humidity), estimate, humidity))


def _axis(ascent: np.ndarray, pressure: np.ndarray) -> np.ndarray:
    """A coordinate that rises with height and from one ascent to the next. It is a multiple of _STRIDE at 1200 hPa."""
    return ascent * _STRIDE + np.log(1200 / pressure).round(7)


def _gaps(axis: np.ndarray) -> np.ndarray:
    """Whether the step from each level to the next is too wide to bridge; that from the last level is."""
    high = axis % _STRIDE > np.log(1200 / 100.5)
    return np.diff(axis, append=np.inf) > np.where(high, _WIDEST_GAP_ABOVE_100_HPA, _WIDEST_GAP)


def _interpolate(axis: np.ndarray, values: np.ndarray, target: np.ndarray) -> np.ndarray:
    if not len(axis):
        return np.full(target.shape, np.nan)
    under = np.searchsorted(axis, target, side="right") - 1
    known = (axis[under] == target) | ~_gaps(axis)[under]
    return np.where(known, np.interp(target, axis, values), np.nan)


def _layer_means(axis: np.ndarray, values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """(n, layer) exact means of the broken line through the values, between (n, layer + 1) edges."""
    if not len(axis):
        return np.full(edges[:, 1:].shape, np.nan)
    gaps = _gaps(axis)
    areas = np.where(gaps[:-1], 0, np.diff(axis) * (values[1:] + values[:-1]) / 2)
    under = np.searchsorted(axis, edges, side="right") - 1
    rest = (edges - axis[under]) * (values[under] + _interpolate(axis, values, edges)) / 2
    integral = np.concatenate([[0], np.cumsum(areas)])[under] + rest
    unbroken = np.diff((np.cumsum(gaps) - gaps)[under], axis=1) == 0
    return np.where(unbroken, np.diff(integral, axis=1) / np.diff(edges, axis=1), np.nan)
