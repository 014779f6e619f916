"""Vertical sections along the track."""

from typing import TYPE_CHECKING

import numpy as np

from tovs.errors import InputError
from tovs.levels import PRESSURE
from tovs.plots.figures import new_figure, place_name, pressure_axis, round_ticks
from tovs.plots.quantities import Quantity, located, provenance
from tovs.soundings import Soundings
from tovs.thermodynamics import fill_downward

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NEAR_NADIR = 12.0  # degrees of zenith angle: how far aside to look for a good sounding
_LONGEST_GAP = 4.5  # rows: a pause for calibration is drawn across
_HUMIDITY_CONTOURS = np.array([0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 3, 5, 7, 10, 14, 18])  # g/kg


def section(soundings: Soundings, variable: str = "air_temperature", top: float | None = None) -> "Figure":
    """A variable on levels under the satellite, up to `top` hPa, with the tropopause and the ground."""
    figure = new_figure(11, 4.8)
    track = nadir_track(soundings)
    draw_section(figure.add_subplot(), track, variable, top)
    figure.suptitle(provenance([track]))
    return figure


def nadir_track(soundings: Soundings) -> Soundings:
    """One sounding from each row of boxes: the good one nearest to nadir, if there is one close by."""
    soundings = located(soundings)
    row = np.cumsum(np.diff(soundings.scan_position, prepend=0) <= 0)
    zenith = np.nan_to_num(soundings.sensor_zenith_angle, nan=90)
    # The slope keeps the track on one side where two boxes are equally near.
    order = np.lexsort((zenith + _NEAR_NADIR * (soundings.quality_flag != 0) + 0.1 * soundings.scan_position, row))
    chosen = order[np.unique(row[order], return_index=True)[1]]
    return soundings.select(chosen[np.unique(soundings.time[chosen], return_index=True)[1]])


def draw_section(axes: "Axes", track: Soundings, variable: str = "air_temperature", top: float | None = None) -> None:
    """Time runs to the right. Flagged soundings and gaps in the data are left grey."""
    from matplotlib.colors import BoundaryNorm

    quantity = Quantity.named(variable)
    if quantity.axis != "level":
        raise InputError(f"a section needs a variable on levels, and {variable} is not one")
    if len(track) < 2:
        raise InputError("a section needs at least two rows of soundings")
    top = top if top is not None else 100 if "humidity" in variable else 10
    pressure_axis(axes, top, 1000)
    minutes = (track.time - track.time[0]) / np.timedelta64(1, "m")
    values = fill_downward(quantity.values(track))  # the ground is drawn over it
    # Beside a gap a sounding reaches half a step, so that a lone one shows too.
    step = np.median(np.diff(minutes))
    good = np.flatnonzero(np.isfinite(values).any(axis=1))
    runs = np.split(good, np.flatnonzero((np.diff(minutes[good]) > _LONGEST_GAP * step) | (np.diff(good) > 1)) + 1)
    pieces = [(np.r_[r[0], r, r[-1], -1], np.r_[-0.5, 0 * r, 0.5, 0.5]) for r in runs if len(r)]
    rows, shift = (np.concatenate(part) for part in zip(*pieces, strict=True)) if pieces else ([-1, -1], [0, 1])
    x = minutes[np.maximum.accumulate(np.maximum(rows, 0))] + step * np.asarray(shift)
    field = np.vstack([values, np.full(len(PRESSURE), np.nan)])[rows].T
    contours = _HUMIDITY_CONTOURS if "mixing_ratio" in variable else quantity.contours(values[:, top <= PRESSURE])
    norm = BoundaryNorm(contours, 256, extend="both")
    filled = axes.contourf(x, PRESSURE, field, contours, cmap=quantity.colours, norm=norm, extend="both")
    labelled = contours if "mixing_ratio" in variable else round_ticks(contours)
    axes.figure.colorbar(filled, ticks=labelled, label=quantity.units, pad=0.02, format="{x:g}").minorticks_off()
    axes.fill_between(minutes, np.minimum(track.surface_air_pressure, 1000), 1000, color="#4a4139", linewidth=0)
    tropopause = Quantity.named("tropopause_pressure").values(track)
    axes.plot(minutes, tropopause, ".", color="black", markersize=2.5, label="tropopause")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, frameon=False, markerscale=2, fontsize=9)
    ticks = np.unique(np.searchsorted(minutes, np.linspace(0, minutes[-1], 13)).clip(max=len(track) - 1))
    axes.set_xticks(minutes[ticks], [place_name(track.latitude[i], track.longitude[i], 0, "\n") for i in ticks])
    axes.tick_params(labelsize=9)
    axes.set(xlim=(0, minutes[-1]), facecolor="#c9c9c9")
    axes.set_title(f"{quantity.caption.capitalize()} along the track", loc="left", fontsize=11)
