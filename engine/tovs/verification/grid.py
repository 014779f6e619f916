"""The analysis grid, its filter, and the way from it to a sounding (Koehler 1986, paper II, sections 3 and 4).

A field is (180, 360, ...): the middles of one-degree cells, from 89.5 S and 179.5 W. It continues over the poles.
"""

import numpy as np

LATITUDE, LONGITUDE = np.arange(-89.5, 90), np.arange(-179.5, 180)


def smooth_desmooth(field: np.ndarray) -> np.ndarray:
    """Shapiro's filter along both axes: it removes the two-cell wave and gives long waves their amplitude back."""
    padded = _padded(field)
    for strength in (0.5, -0.5):
        padded = (1 - strength) * padded[1:-1] + strength / 2 * (padded[2:] + padded[:-2])
        padded = (1 - strength) * padded[:, 1:-1] + strength / 2 * (padded[:, 2:] + padded[:, :-2])
    return padded


def nodes_needed(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    """(180, 360) mask of the nodes that reach the points through `smooth_desmooth` and `interpolate`."""
    needed = np.zeros((len(LATITUDE), len(LONGITUDE)), bool)
    needed[_stencil(latitude, longitude, np.arange(-3, 5))] = True
    return needed


def interpolate(field: np.ndarray, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    """(n, layer) values of a (180, 360, layer) field, by overlapping quadratics through the 4 x 4 nodes around."""
    steps = np.arange(-1, 3)
    north, east = (
        quadratic_weights(steps - (offset % 1)[:, None])
        for offset in (latitude - LATITUDE[0], longitude - LONGITUDE[0])
    )
    return np.einsum("ni,nj,nijl->nl", north, east, field[_stencil(latitude, longitude, steps)])


def quadratic_weights(offsets: np.ndarray) -> np.ndarray:
    """(..., 4) weights of overlapping quadratics (Bleck and Haagenson 1968), for a point at 0 among rising offsets.

    The parabolas through the first three and the last three nodes are blended linearly between the middle two.
    If an outer node is NaN the other parabola is used alone, and if both are, a straight line.
    """
    x0, x1, x2, x3 = np.moveaxis(offsets, -1, 0)
    zero, fraction = np.zeros_like(x1), x1 / (x1 - x2)
    first = np.stack([*_parabola(x0, x1, x2), zero], axis=-1)
    last = np.stack([zero, *_parabola(x1, x2, x3)], axis=-1)
    first, last = np.where(np.isnan(x0)[..., None], last, first), np.where(np.isnan(x3)[..., None], first, last)
    line = np.stack([zero, 1 - fraction, fraction, zero], axis=-1)
    return np.where((np.isnan(x0) & np.isnan(x3))[..., None], line, first + fraction[..., None] * (last - first))


def interpolate_in_time(hours: np.ndarray, values: np.ndarray, widest_gap: float, reach: float) -> np.ndarray:
    """(n, layer) values at hour 0 from (n, time, layer) values, with gaps, at (n, time) rising hours.

    Overlapping quadratics use the two times on each side that have a value, while no step is over `widest_gap`.
    Without a value on both sides, the nearest holds for `reach` hours.
    """
    values = np.moveaxis(values, 1, -1)
    hours = np.where(np.isfinite(values), hours[:, None], np.nan)
    before, after = hours <= 0, hours > 0
    rank: np.ndarray = np.cumsum(after, axis=-1) * after - np.cumsum(before[..., ::-1], axis=-1)[..., ::-1] * before
    chosen = [rank == wanted for wanted in (-2, -1, 1, 2)]
    x, y = (np.stack([np.sum(v, axis=-1, where=mask) for mask in chosen], axis=-1) for v in (hours, values))
    x[~np.stack([mask.any(axis=-1) for mask in chosen], axis=-1)] = np.nan
    joined = np.diff(x, axis=-1) <= widest_gap
    x[..., ::3][~joined[..., ::2]] = np.nan
    distance = np.nan_to_num(np.abs(x[..., 1:3]), nan=np.inf)
    held = np.where(distance[..., 0] <= distance[..., 1], y[..., 1], y[..., 2])
    held[distance.min(axis=-1) > reach] = np.nan
    return np.where(joined[..., 1], (quadratic_weights(x) * y).sum(axis=-1), held)


def _parabola(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Lagrange's weights at 0."""
    return b * c / ((a - b) * (a - c)), a * c / ((b - a) * (b - c)), a * b / ((c - a) * (c - b))


def _wrapped(row: np.ndarray, column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A row past a pole comes back down on the far meridian."""
    rows, columns = len(LATITUDE), len(LONGITUDE)
    over = (row < 0) | (row >= rows)
    return np.where(over, (-1 - row) % rows, row), (column + over * (columns // 2)) % columns


def _padded(field: np.ndarray) -> np.ndarray:
    return field[_wrapped(np.arange(-2, len(LATITUDE) + 2)[:, None], np.arange(-2, len(LONGITUDE) + 2))]


def _stencil(latitude: np.ndarray, longitude: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Indices of the (n, step, step) nodes at `steps` from the node south-west of each point."""
    row, column = (np.floor(v).astype(int)[:, None, None] for v in (latitude - LATITUDE[0], longitude - LONGITUDE[0]))
    return _wrapped(row + steps[:, None], column + steps)
