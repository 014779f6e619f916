"""Sorting boxes into clear, partly cloudy and cloudy: each chain's limits, and what its tests compare with."""

from dataclasses import dataclass, replace

import numpy as np

from tovs.flags import Quality, RetrievalPath
from tovs.forward.radiometer import load_radiometer
from tovs.instruments import INSTRUMENTS, roles
from tovs.methods.nadir import clear_sky
from tovs.methods.statistical import ALL_SKY, CLOUDLESS, Regression, has_microwave
from tovs.prepare.compositing import Guess, Rules, composite
from tovs.records import Atmosphere, Boxes

NIGHT = 90.0  # degrees of solar zenith angle
FROZEN = 265.0  # K: colder ground is too changeable for the climatology to test against
ICE_SHEET_LATITUDE, ICE_SHEET_ALTITUDE = 60.0, 1500.0  # degrees, m
SURFACE_BY_DAY, SURFACE_BY_NIGHT = 6.0, 10.0  # K: the long window may be so much colder than the guess

#: Section 2A and 2C. The last three limits are ours.
EXPORT = Rules(
    deficit=2.5, night_windows=2.0, day_windows=10.0, heavy_cloud=4.0, noise=5.0, cold_bias=np.inf,
    centre_windows=2.0, centre_surface=30.0, contrast=1.0, n_star=0.5, relaxation=1.25,
)  # fmt: skip
#: Section 3B: every view is tested alike, and for a cold bias too. The deficit and the bias are ours.
REVISED = EXPORT._replace(deficit=1.5, cold_bias=2.0, centre_windows=-1.0)

_COMPARED = (*roles.LOW_PEAKING, roles.LONG_WINDOW, roles.SHORT_WINDOW, roles.SHORTEST_WINDOW)


@dataclass(frozen=True, eq=False)
class Composites:
    boxes: Boxes
    path: np.ndarray  #: (box,) int8 RetrievalPath

    @property
    def cloudy(self) -> np.ndarray:
        return self.path == RetrievalPath.CLOUDY

    def quality(self) -> np.ndarray:
        """(box,) int32: the bits of cloudy boxes that have no microwave to be sounded with."""
        infrared = np.isin(self.boxes.orbit.channels, roles.LOW_PEAKING)
        seen = np.isfinite(self.boxes.brightness_temperature[:, infrared]).sum(axis=1) >= 2
        reason = np.where(seen, Quality.CLOUDY, Quality.MISSING_CHANNELS)
        return np.where(self.cloudy & ~has_microwave(self.boxes), reason, 0).astype(np.int32)

    def residuals(self, air: Atmosphere, folder: str | None) -> np.ndarray:
        """(box, channel) K, composited minus computed; NaN where cloud is left in the composite."""
        orbit = self.boxes.orbit
        residual = self.boxes.brightness_temperature - clear_sky(self.boxes, air, orbit.channels, folder)
        clouded = np.isin(orbit.channels, [*{*INSTRUMENTS["hirs"].channels} - {*roles.above_cloud(orbit.satellite)}])
        residual[self.cloudy[:, None] & clouded] = np.nan
        return residual


def by_statistical_guess(boxes: Boxes, regression: Regression, climate: Atmosphere, folder: str | None) -> Composites:
    """Section 3B, and what we do where there is no microwave.

    A sheet of cloud can then pass for the ground, so the surface test is put back. An ice sheet would pass for high
    cloud, though its real cloud is thin and no colder than the snow, so its guess is that of a cloudless sky.
    """
    blind = ~has_microwave(boxes)
    ice_sheet = blind & (np.abs(boxes.latitude) > ICE_SHEET_LATITUDE) & (boxes.altitude > ICE_SHEET_ALTITUDE)
    guess = regression.retrieve(boxes, np.where(ice_sheet, CLOUDLESS, ALL_SKY), climate)
    blind &= climate.surface_temperature > FROZEN
    skin = np.where(blind, climate.surface_temperature, guess.surface_temperature)
    return sort_boxes(boxes, regression, replace(guess, surface_temperature=skin), REVISED, blind, folder)


def sort_boxes(
    boxes: Boxes,
    regression: Regression,
    guess: Atmosphere,
    rules: Rules,
    surface_test: np.ndarray | bool,  # (box,)
    folder: str | None,
) -> Composites:
    orbit, infrared = boxes.orbit, INSTRUMENTS["hirs"].channels
    if orbit.instruments[0] != "hirs":
        return Composites(boxes, np.full(len(boxes), RetrievalPath.CLOUDY, np.int8))
    anchor = roles.on(orbit.satellite, [roles.ANCHOR])[0]
    expected = np.full((len(boxes), len(infrared) + 1), np.nan, np.float32)
    expected[:, [*map(infrared.index, _COMPARED), -1]] = clear_sky(boxes, guess, (*_COMPARED, anchor), folder)
    day = boxes.solar_zenith < NIGHT
    surface_limit = np.where(surface_test, np.where(day, SURFACE_BY_DAY, SURFACE_BY_NIGHT), np.inf)
    radiometer, shortest = load_radiometer(orbit.satellite, infrared, folder), infrared.index(roles.SHORTEST_WINDOW)
    noise = load_radiometer(orbit.satellite, (roles.SHORTEST_WINDOW,), folder).noise(expected[:, [shortest]])[:, 0]
    compared = Guess(
        expected,
        regression.estimator(boxes, anchor, roles.LONGWAVE, len(infrared)),
        regression.estimator(boxes, anchor, roles.SHORTWAVE, len(infrared)),
        np.stack([day, expected[:, -1], surface_limit, 2 * noise], axis=1, dtype=np.float32),
    )
    return Composites(*composite(boxes, radiometer, rules, compared))
