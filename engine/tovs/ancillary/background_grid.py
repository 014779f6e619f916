"""Bilinear interpolation on a latitude-longitude grid: global or regional, regular or Gaussian, in any order."""

from dataclasses import dataclass
from typing import Self

import numpy as np

_EDGE = 1e-4  # degrees: how far outside an axis a point may be, since axes are often stored in single precision


def bracket(axis: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The nodes of a rising axis on either side of each point, and the weight of the second.

    A point on a node or past an end names one node twice, so that a missing neighbour cannot spoil it.
    """
    position = np.interp(np.nan_to_num(points), axis, np.arange(len(axis)))
    first = position.astype(np.intp)
    return first, first + (position > first), (position - first).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Grid:
    """The horizontal axes of a file, put in rising order."""

    latitude: np.ndarray  #: degrees north
    longitude: np.ndarray  #: degrees east, from the western edge; it may pass 180 or 360
    rows: np.ndarray  #: the file's index of each latitude
    columns: np.ndarray  #: the file's index of each longitude
    periodic: bool

    @classmethod
    def from_axes(cls, latitude: np.ndarray, longitude: np.ndarray) -> Self:
        latitude, rows = np.unique(latitude.astype(float), return_index=True)
        longitude, columns = np.unique(longitude.astype(float).round(5) % 360, return_index=True)
        if not (np.abs(latitude) <= 90 + _EDGE).all() or not np.isfinite(longitude).all():
            raise ValueError("its latitudes or longitudes are not degrees")
        if min(len(rows), len(columns)) < 2:
            raise ValueError("a grid needs at least two latitudes and two longitudes")
        gaps = np.diff(longitude, prepend=longitude[-1] - 360)
        periodic = bool(gaps.max() < 1.5 * np.sort(gaps)[-2])
        west = 0 if periodic else int(gaps.argmax())
        longitude = np.concatenate([longitude[west:], longitude[:west] + 360])
        return cls(latitude, longitude - 360 * (longitude[0] >= 180), rows, np.roll(columns, -west), periodic)

    def matches(self, other: Self) -> bool:
        pairs = (self.latitude, other.latitude), (self.longitude, other.longitude)
        return all(a.shape == b.shape and np.allclose(a, b, rtol=0, atol=_EDGE) for a, b in pairs)

    def describe(self) -> str:
        size = f"{len(self.longitude)} x {len(self.latitude)} points"
        if all(self._caps()):
            return f"global, {size}"
        zone = "all longitudes" if self.periodic else f"{self.longitude[0]:g} to {self.longitude[-1]:g} E"
        return f"{self.latitude[0]:g} to {self.latitude[-1]:g} N, {zone}, {size}"

    def interpolate(self, values: np.ndarray, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
        """(n, level) from (latitude, longitude, level) values on the rising axes; NaN outside the grid."""
        eastward = self.longitude - self.longitude[0]
        if self.periodic:
            eastward = np.append(eastward, 360)
        with np.errstate(invalid="ignore"):
            offset = (longitude - self.longitude[0] + _EDGE) % 360 - _EDGE
        west, east, x = bracket(eastward, offset)
        south, north, y = bracket(self.latitude, latitude)
        count = len(self.longitude)
        corners = np.stack([row * count + column % count for row in (south, north) for column in (west, east)])
        weights = np.stack([(1 - y) * (1 - x), (1 - y) * x, y * (1 - x), y * x])
        result = np.einsum("cn,cnl->nl", weights, values.reshape(-1, values.shape[2]).take(corners, axis=0))
        inside = (offset <= eastward[-1] + _EDGE) & (np.abs(latitude) <= 90 + _EDGE)
        for row, pole, capped in zip((0, -1), (-90, 90), self._caps(), strict=True):
            edge = self.latitude[row]
            beyond = (latitude - edge) * np.sign(pole) > _EDGE
            if not capped:
                inside &= ~beyond
            elif beyond.any():  # the pole has one value, the mean of the last row
                share = (latitude[beyond, None] - edge) / (pole - edge)
                result[beyond] += share * (values[row].mean(axis=0) - result[beyond])
        result[~inside] = np.nan
        return result

    def _caps(self) -> tuple[bool, bool]:
        """Whether the grid surrounds the south and the north pole, within one spacing."""
        south, north = 1.01 * np.diff(self.latitude)[[0, -1]]
        return self.periodic and self.latitude[0] - south <= -90, self.periodic and self.latitude[-1] + north >= 90
