"""The MSU's bias by scan position, and its left-right asymmetry (Koehler 1986, paper V)."""

import itertools
import logging
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from tovs.errors import CoverageError, InputError
from tovs.plots.figures import literal, new_figure
from tovs.prepare.collocation import by_instrument, collocate
from tovs.records import Swath
from tovs.simulation.demo import START, WEATHER
from tovs.simulation.orbit import simulate_orbit
from tovs.storage import StrPath
from tovs.studies.antenna_pattern import Pattern
from tovs.studies.msu_departures import MSU, TREATMENTS, Reference, antenna_weights, ascending, departures
from tovs.studies.output import write_study
from tovs.verification.matching import describe_times
from tovs.verification.statistics import Row

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_log = logging.getLogger(__name__)

PASSES = {"all": [0, 1], "ascending": [1], "descending": [0]}
LEFT, RIGHT = slice(0, 2), slice(-2, None)  # the positions whose mean departures give the asymmetry

_STRETCH = np.timedelta64(5, "m")  # 2000 km of track: errors of the reference are taken as independent beyond this


def built_in_case() -> tuple[list[list[Swath]], Reference]:
    """The MSU of the demonstration orbit, and the weather that it was simulated over."""
    orbit = simulate_orbit("tiros-n", ["msu"], START, WEATHER)
    return [orbit], lambda time, latitude, longitude, _altitude: WEATHER(time, latitude, longitude)


def collect(orbits: Iterable[Sequence[Swath]], reference: Reference, pattern: Pattern) -> tuple[str, np.ndarray]:
    """The satellite, and the count, sum and sum of squares of the departures.

    Those are (moment, stretch of track, descending or ascending, position, treatment, channel).
    """
    swaths = (swath for orbit in orbits for swath in orbit if swath.instrument == "msu")
    first = next(swaths, None)
    if first is None:
        raise InputError("the inputs hold no MSU data")
    weights = antenna_weights(pattern, first.satellite)
    stretches, latest = [], first.time[0] - _STRETCH
    for swath in itertools.chain([first], swaths):
        if swath.satellite != first.satellite:
            raise InputError(f"each MSU has its own bias; these are from {first.satellite} and {swath.satellite}")
        orbit = collocate(by_instrument([swath]))
        values = departures(orbit, reference, weights)
        values[orbit.time <= latest] = np.nan  # neighbouring orbits share a margin of MSU scans
        latest = max(latest, orbit.time[-1])
        _, stretch = np.unique((orbit.time - orbit.time[0]) // _STRETCH, return_inverse=True)
        sums = np.zeros((stretch.max() + 1, 2, 3, *values.shape[1:]))
        moments = np.stack([np.isfinite(values), np.nan_to_num(values), np.nan_to_num(values) ** 2], axis=1)
        np.add.at(sums, (stretch, ascending(orbit).astype(int)), moments)
        stretches += [part for part in sums if part[:, 0, ..., 1:].any()]
    if not stretches:
        period = describe_times(np.array([first.time[0], latest]))
        raise CoverageError(
            f"no MSU view of {period} has both a channel 1 and a reference profile at its place and time"
        )
    return first.satellite, np.moveaxis(np.array(stretches), 2, 0)


def asymmetry(count: np.ndarray, total: np.ndarray) -> tuple[float, float]:
    """Left minus right from (stretch, position) sums, and its standard error by leaving out each stretch in turn."""

    def left_minus_right(n: np.ndarray, kelvin: np.ndarray) -> np.ndarray:
        mean = _ratio(kelvin, n)
        return (mean[..., LEFT] - mean[..., RIGHT]).mean(axis=-1)

    used = count.any(axis=1)
    n, kelvin = count.sum(axis=0), total.sum(axis=0)
    others = left_minus_right(n - count[used], kelvin - total[used])
    error = np.sqrt((len(others) - 1) * others.var()) if len(others) > 1 else np.nan
    return float(left_minus_right(n, kelvin)), float(error)


def run(folder: StrPath, orbits: Iterable[Sequence[Swath]], reference: Reference, pattern: Pattern) -> None:
    satellite, sums = collect(orbits, reference, pattern)
    if satellite != "tiros-n":
        _log.warning("the simple side lobes and the model pattern are those of tiros-n, not of %s", satellite)
    names = [*TREATMENTS[:-1], f"full: {pattern.name}"]
    rows: list[Row] = []
    summary: list[Row] = []
    for (t, name), channel, (passes, nodes) in itertools.product(enumerate(names), (1, 2, 3), PASSES.items()):
        chosen = sums[..., t, :][:, :, nodes].sum(axis=2)
        count, total, squares = chosen.sum(axis=1)
        mean = _ratio(total, count)
        spread = np.sqrt(_ratio(np.maximum(squares - total * mean, 0), count - 1))
        case: Row = {"treatment": name, "channel": MSU.channels[channel], "passes": passes}
        rows += [
            case
            | {"position": p + 1, "scan_angle": angle, "count": int(count[p, channel])}
            | {"bias_k": mean[p, channel], "std_k": spread[p, channel], "emissivity": mean[p, 0]}
            for p, angle in enumerate(MSU.scan_angles)
        ]
        difference, error = asymmetry(*chosen[:2, ..., channel])
        summary.append(
            case | {"count": int(count[:, channel].sum()), "left_minus_right_k": difference, "standard_error_k": error}
        )
    write_study(folder, "scan-bias", rows, _draw(rows, names, satellite), summary)


def _draw(rows: list[Row], names: list[str], satellite: str) -> "Figure":
    figure = new_figure(14, 7.5)
    panels = figure.subplots(3, len(names), sharex=True, sharey="row")
    styles = {"all": "ko-", "ascending": "C3-", "descending": "C0--"}
    for (name, channel, passes), group in itertools.groupby(
        rows, lambda r: (r["treatment"], r["channel"], r["passes"])
    ):
        axes = panels[MSU.channels.index(str(channel)) - 1, names.index(str(name))]
        bias = [row["bias_k"] for row in group]
        axes.plot(range(1, MSU.positions + 1), bias, styles[str(passes)], label=passes, markersize=3)
    for axes in panels.flat:
        axes.axhline(0, color="grey", linewidth=0.8)
        axes.set_xticks(range(1, MSU.positions + 1))
        axes.grid(alpha=0.25)
    for axes, title in zip(panels[0], names, strict=True):
        axes.set_title(literal(title), fontsize=10)
    for number, axes in enumerate(panels[:, 0], 2):
        axes.set_ylabel(f"channel {number} (K)")
    panels[0, 0].legend(fontsize=9)
    figure.supxlabel("scan position, from left to right", fontsize=10)
    figure.suptitle(f"{satellite.upper()} MSU: observed minus simulated")
    return figure


def _ratio(total: np.ndarray, count: np.ndarray) -> np.ndarray:
    return total / np.where(count > 0, count, np.nan)
