"""Two equal-area map projections of the unit sphere, each with its inverse. What is off the map is NaN."""

from dataclasses import dataclass

import numpy as np

from tovs.errors import InputError
from tovs.geometry import latitude_longitude, unit_vectors

VIEWS = ("global", "north", "south")

_WIDEST_REGION = 55.0  # degrees from the middle of the soundings; a wider set is drawn on the globe
_POLAR_REACH = 1.0  # map units from the pole to the edge, which is 30 degrees of latitude
_NORTHING = np.polynomial.Polynomial([0, 1.340264, 0, -0.081106, 0, 0, 0, 0.000893, 0, 0.003796])
_SINE = np.sqrt(3) / 2


class EqualEarth:
    """The whole globe (Savric, Patterson and Jenny 2019)."""

    extent = (-2.71, 2.71, -1.32, 1.32)  #: left, right, bottom, top

    def forward(self, latitude: np.ndarray, longitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Longitude is within +-180."""
        theta = np.arcsin(_SINE * np.sin(np.radians(latitude)))
        return np.radians(longitude) * np.cos(theta) / (_SINE * _NORTHING.deriv()(theta)), _NORTHING(theta)

    def inverse(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        parallels = np.linspace(-90, 90, 3601)
        stretch, northing = self.forward(parallels, np.ones(1))
        longitude = x / np.interp(y, northing, stretch)
        latitude = np.interp(y, northing, parallels, left=np.nan, right=np.nan)
        return np.where(np.abs(longitude) <= 180, latitude, np.nan), longitude


@dataclass(frozen=True)
class Azimuthal:
    """Lambert's projection of a region, with north up at its middle."""

    latitude: float
    longitude: float
    extent: tuple[float, float, float, float] = (-_POLAR_REACH, _POLAR_REACH, -_POLAR_REACH, _POLAR_REACH)

    def forward(self, latitude: np.ndarray, longitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        east, north, up = np.moveaxis(unit_vectors(latitude, longitude) @ self._frame().T, -1, 0)
        scale = np.sqrt(2 / np.where(up > -0.7, 1 + up, np.nan))
        return scale * east, scale * north

    def inverse(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        square = x * x + y * y
        scale = np.sqrt(np.where(square < 4, 1 - square / 4, np.nan))
        return latitude_longitude(np.stack([scale * x, scale * y, 1 - square / 2], axis=-1) @ self._frame())

    def _frame(self) -> np.ndarray:
        """Rows: east, north and up at the middle."""
        return unit_vectors(np.array([0, self.latitude + 90, self.latitude]), self.longitude + np.array([90, 0, 0]))


Projection = EqualEarth | Azimuthal


def choose_projection(latitude: np.ndarray, longitude: np.ndarray, view: str | None = None) -> Projection:
    """One of VIEWS, or else whatever frames the points best."""
    if view is not None:
        if view not in VIEWS:
            raise InputError(f"unknown view {view!r}; choose from {', '.join(VIEWS)}")
        return EqualEarth() if view == "global" else Azimuthal(90 if view == "north" else -90, 0)
    vectors = unit_vectors(latitude, longitude)
    north, east = latitude_longitude(vectors.mean(axis=0))
    if (vectors @ unit_vectors(north, east)).min() < np.cos(np.radians(_WIDEST_REGION)):
        return EqualEarth()
    x, y = Azimuthal(float(north), float(east)).forward(latitude, longitude)
    reach = 0.06 + 0.6 * np.array([np.ptp(x), np.ptp(y)])
    across, up = np.maximum(reach, reach[::-1] * [1, 0.6])
    x0, y0 = (x.min() + x.max()) / 2, (y.min() + y.max()) / 2
    return Azimuthal(float(north), float(east), (x0 - across, x0 + across, y0 - up, y0 + up))
