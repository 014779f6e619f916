"""Swath maps. Coastlines are contours of the built-in land mask, so nothing is downloaded."""

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from tovs.flags import Quality, RetrievalPath
from tovs.geometry import EARTH_RADIUS, unit_vectors
from tovs.plots.figures import degrees, new_figure, round_ticks
from tovs.plots.projections import Azimuthal, EqualEarth, Projection, choose_projection
from tovs.plots.quantities import Quantity, located, provenance
from tovs.soundings import Soundings

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PIXELS = 700_000
_SEA, _LAND, _NO_VALUE, _INK = "#f3f6f9", "#e2dfd6", "#9a9a9a", "#30343a"
_PATH_COLOURS = "#3f8fce", "#b5dcc9", "#f2c14e"
#: Of good soundings, and then of each bit of the quality flag.
_FLAG_COLOURS = (
    "#b9dcb4", "#222222", "#7b3294", "#d7191c", "#f28e2b", "#e052c3", "#7f0000", "#8c6239", "#2c7bb6", "#00a6a6",
    "#d4b800", "#5c5c8a",
)  # fmt: skip
_FOOTPRINT = np.array([25, 350]) / EARTH_RADIUS  # the least and greatest radius that one sounding colours


def swath_map(
    orbits: Sequence[Soundings],
    variable: str = "air_temperature",
    level: float | None = None,
    channel: str | None = None,
    view: str | None = None,
) -> "Figure":
    """A map of one variable. Later orbits cover earlier ones; grey is flagged, or under the ground."""
    orbits = [located(orbit) for orbit in orbits]
    latitude, longitude = np.concatenate([[orbit.latitude, orbit.longitude] for orbit in orbits], axis=1)
    projection = choose_projection(latitude, longitude, view)
    left, right, bottom, top = projection.extent
    width = min(9.5, 6.5 * (right - left) / (top - bottom))
    figure = new_figure(width + 1.5, width * (top - bottom) / (right - left) + 0.8)
    draw_swaths(figure.add_subplot(), orbits, projection, variable, level, channel)
    figure.suptitle(provenance(orbits))
    return figure


def draw_swaths(
    axes: "Axes",
    orbits: Sequence[Soundings],
    projection: Projection,
    variable: str = "air_temperature",
    level: float | None = None,
    channel: str | None = None,
) -> None:
    """Colour each pixel by the nearest sounding, which is right at the poles and across the date line alike."""
    from matplotlib.colors import BoundaryNorm, ListedColormap

    quantity = Quantity.named(variable)
    picked = [(orbit, *quantity.pick(orbit, level, channel)) for orbit in sorted(orbits, key=lambda o: o.time.min())]
    left, right, bottom, top = projection.extent
    size = np.sqrt((right - left) * (top - bottom) / _PIXELS)
    x, y = (_centres(start, stop, size) for start, stop in ((left, right), (bottom, top)))
    latitude, longitude = projection.inverse(*np.meshgrid(x, y))
    on_map = np.isfinite(latitude)
    pixels = unit_vectors(latitude[on_map], longitude[on_map])
    shown, ground = np.full(len(pixels), np.nan), _is_land(latitude[on_map], longitude[on_map]).astype(float)
    for orbit, values, _ in picked:
        covered, nearest = _footprints(unit_vectors(orbit.latitude, orbit.longitude), pixels)
        shown[covered], ground[covered] = values[nearest], 2

    def paint(values: np.ndarray, **colours: Any) -> Any:
        image = np.full(on_map.shape, np.nan)
        image[on_map] = values
        return axes.imshow(image, extent=projection.extent, origin="lower", interpolation="nearest", **colours)

    paint(ground, cmap=ListedColormap([_SEA, _LAND, _NO_VALUE]), vmin=0, vmax=2)
    bar: dict[str, Any] = {"shrink": 0.8, "aspect": 28, "pad": 0.02}
    if variable in ("quality_flag", "retrieval_path"):
        shown, names, colours = _categories(variable, shown)
        image = paint(shown, cmap=ListedColormap(colours), vmin=-0.5, vmax=len(names) - 0.5)
        axes.figure.colorbar(image, **bar).set_ticks(range(len(names)), labels=names)
    else:
        contours = quantity.contours(shown if np.isfinite(shown).any() else picked[0][1])
        image = paint(shown, cmap=quantity.colours, norm=BoundaryNorm(contours, 256, extend="both"))
        scale = axes.figure.colorbar(image, ticks=round_ticks(contours), format="{x:g}", label=quantity.units, **bar)
        scale.minorticks_off()
        if np.isnan(shown[ground == 2]).any():
            axes.set_title("grey: flagged, or no value", loc="right", fontsize=8, color="#666666")
    axes.set(xlim=(left, right), ylim=(bottom, top), xticks=[], yticks=[])
    axes.set_title(f"{quantity.caption.capitalize()}{picked[0][2]}", loc="left", fontsize=11)
    _draw_graticule(axes, projection)
    draw_coastlines(axes, projection)


def draw_coastlines(axes: "Axes", projection: Projection | None = None) -> None:
    """Without a projection, x is longitude, anywhere from -360 to 360, and y is latitude. The limits stay."""
    longitude, latitude = _coastlines().T
    if projection is None:
        x, y = np.concatenate([longitude - 360, longitude, longitude + 360]), np.tile(latitude, 3)
    else:
        x, y = projection.forward(latitude, longitude)
    _draw_line(axes, x, y, color=_INK, linewidth=0.45)


def _draw_line(axes: "Axes", x: np.ndarray, y: np.ndarray, **style: Any) -> None:
    from matplotlib.lines import Line2D

    axes.add_artist(Line2D(x, y, **style)).set_in_layout(False)


def _centres(start: float, stop: float, size: float) -> np.ndarray:
    return np.linspace(start, stop, 2 * round((stop - start) / size) + 1)[1::2]


def _footprints(vectors: np.ndarray, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which pixels lie in a sounding's box, and in whose. Boxes grow toward the limb, as their spacing does."""
    from scipy.spatial import KDTree

    tree = KDTree(vectors)
    spacing = tree.query(vectors, [min(5, len(vectors))])[0].ravel()
    radius = np.maximum(0.72 * spacing, 1.1 * np.median(spacing)).clip(*_FOOTPRINT)  # it closes gaps of one row
    distance, nearest = tree.query(pixels, distance_upper_bound=radius.max())
    covered = distance <= np.append(radius, 0)[nearest]
    return covered, nearest[covered]


def _categories(variable: str, codes: np.ndarray) -> tuple[np.ndarray, list[str], list[str]]:
    """Codes as positions in lists of names and colours. Of several reasons for a flag, the first is shown."""
    if variable == "retrieval_path":
        return codes, [path.name.lower().replace("_", " ") for path in RetrievalPath], list(_PATH_COLOURS)
    flags = np.nan_to_num(codes).astype(np.int64)
    present, position = np.unique(np.append(flags & -flags, 0), return_inverse=True)
    names = [str(Quality(bit).name or "good").lower().replace("_", " ") for bit in present.tolist()]
    colours = [_FLAG_COLOURS[min(bit.bit_length(), len(_FLAG_COLOURS) - 1)] for bit in present.tolist()]
    return np.where(np.isnan(codes), np.nan, position[:-1]), names, colours


@functools.cache
def _land() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The land mask, carried to the date line on both sides."""
    from tovs.ancillary.surface import land_mask

    latitude, longitude, fraction = land_mask()
    seam = (fraction[:, :1] + fraction[:, -1:]) / 2
    return latitude, np.concatenate([[-180], longitude, [180]]), np.hstack([seam, fraction, seam])


def _is_land(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    from scipy.ndimage import map_coordinates

    *axes, fraction = _land()
    index = [np.interp(at, axis, np.arange(len(axis))) for at, axis in zip((latitude, longitude), axes, strict=True)]
    return map_coordinates(fraction, index, order=1) > 0.5


@functools.cache
def _coastlines() -> np.ndarray:
    """(point, 2) longitude and latitude, with NaN after each line."""
    from contourpy import contour_generator

    latitude, longitude, fraction = _land()
    lines = contour_generator(longitude, latitude, fraction).lines(0.5)
    return np.vstack([np.vstack([line, [np.nan, np.nan]]) for line in lines])  # type: ignore[list-item]


def _draw_graticule(axes: "Axes", projection: Projection) -> None:
    left, right, bottom, top = projection.extent
    step = 30 if top - bottom > 1.2 else 10 if top - bottom > 0.3 else 5
    polar = isinstance(projection, Azimuthal) and abs(projection.latitude) > 60
    parallels, meridians = np.arange(step - 90, 90, step), np.arange(-180, 180, 30 if polar else step)
    sweep = np.linspace(-1, 1, 361)
    lines = [(np.full_like(sweep, parallel), 180 * sweep) for parallel in parallels]
    lines += [(90 * sweep, np.full_like(sweep, meridian)) for meridian in meridians]
    for line in lines:
        _draw_line(axes, *projection.forward(*line), color=_INK, linewidth=0.3, alpha=0.3)
    text: dict[str, Any] = {"fontsize": 7.5, "color": _INK, "textcoords": "offset points"}
    if isinstance(projection, EqualEarth):
        axes.set_axis_off()
        outline = np.concatenate([90 * sweep, -90 * sweep, [-90]]), np.repeat([-180, 180, -180], [361, 361, 1])
        _draw_line(axes, *projection.forward(*outline), color=_INK, linewidth=0.8, clip_on=False)
        for parallel, x, y in zip(parallels, *projection.forward(parallels, np.array(-180)), strict=True):
            axes.annotate(
                degrees(float(parallel), "NS"), (x, y), (-4 - abs(parallel) / 12, 0), ha="right", va="center", **text
            )
        for meridian in range(-120, 121, 60):
            x, y = projection.forward(np.array(-90), np.array(meridian))
            axes.annotate(degrees(meridian, "EW"), (float(x), float(y)), (0, -4), ha="center", va="top", **text)
        return
    # Meridians are named where they leave the frame at the bottom or top, parallels along one meridian.
    across = np.linspace(left, right, 1000)
    for edge, secondary in (bottom, axes.xaxis), (top, axes.secondary_xaxis("top").xaxis if polar else None):
        if secondary is not None:
            east = np.unwrap(projection.inverse(across, np.full_like(across, edge))[1], period=360)
            cell = np.floor(east / (meridians[1] - meridians[0]))
            crossings = np.flatnonzero(np.diff(cell))
            names = [degrees((east[i] / 5).round() * 5 - 360 * np.round(east[i] / 360), "EW") for i in crossings]
            secondary.set_ticks(across[crossings], names, fontsize=7.5)
    along = np.full(len(parallels), projection.longitude)
    for parallel, x, y in zip(parallels, *projection.forward(parallels, along), strict=True):
        if bottom < y < top - 0.03 * (top - bottom) and left < x < right:
            axes.annotate(degrees(float(parallel), "NS"), (x, y), (0, 2), ha="center", **text)
