"""The steps of the physical iterative retrieval (Koehler and Seman 1986, sections 2B, 2D and 3A)."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from tovs.flags import Quality
from tovs.instruments import roles
from tovs.levels import PRESSURE, level
from tovs.methods.cloud_paths import Composites
from tovs.methods.guesses import coverage_notes
from tovs.methods.nadir import nadir_scene, radiometer_for
from tovs.methods.products import finish
from tovs.methods.statistical import MOIST
from tovs.records import Atmosphere, Boxes
from tovs.soundings import Soundings
from tovs.threads import spread
from tovs_kernels import relaxation as kernels
from tovs_kernels.column import SKIN_TEMPERATURE

MOST_TEMPERATURE_STEPS = 10
FURTHEST_FROM_GUESS = 10.0  # K, at a mandatory level
SUNLIGHT_LIMIT = 3.0  # K between the short and long windows, beyond which channels that see sunlight are left out
MODEL_ERROR = 0.7  # K: of the forward model, limb correction and clearing, added to each channel's noise
POOR_FIT = 2.0  # K: RMS residual of the temperature channels

_MANDATORY = [level(pressure) for pressure in (1000, 850, 700, 500, 400, 300, 250, 200, 150, 100)]


@dataclass(frozen=True, eq=False)
class Iteration:
    """Profiles on their way from a guess. Each step returns the next state."""

    boxes: Boxes
    observed: np.ndarray  #: (box, channel) K; NaN where a channel is not to be used
    air: Atmosphere
    folder: str | None
    count: np.ndarray  #: (box, 1) iterations made

    @classmethod
    def start(cls, boxes: Boxes, guess: Atmosphere, folder: str | None) -> Self:
        return cls(boxes, boxes.brightness_temperature, guess, folder, np.zeros((len(boxes), 1), np.float32))

    def without_sunlight(self) -> Self:
        """Leave out the lowest shortwave channels where the windows show that sunlight or cloud remains."""
        channels = self.boxes.orbit.channels
        if roles.LONG_WINDOW not in channels:
            return self
        long, short = (self.observed[:, channels.index(name)] for name in (roles.LONG_WINDOW, roles.SHORT_WINDOW))
        spoiled = (np.abs(short - long) > SUNLIGHT_LIMIT)[:, None] & np.isin(channels, roles.SUNLIT)
        return replace(self, observed=np.where(spoiled, np.float32(np.nan), self.observed))

    def temperature(self, channels: roles.Channels, rows: np.ndarray, *, window: bool, skin_follows: bool) -> Self:
        """Equations 2 to 5, in the (box,) mask `rows`. With `window`, the skin is fitted to the short window."""
        sounding = len(radiometer_for(self.boxes.orbit, channels, self.folder)[1])
        channels = (*channels, roles.SHORT_WINDOW) if window else channels
        return self._relax(
            kernels.relax_temperature, channels, rows, sounding, MOST_TEMPERATURE_STEPS, float(skin_follows)
        )

    def moisture(self, rows: np.ndarray, most: int, exponent_limit: float) -> Self:
        """Equations 6 to 8."""
        return self._relax(kernels.relax_moisture, roles.WATER_VAPOUR, rows, MOIST.start, most, exponent_limit)

    def _relax(self, kernel: Any, channels: roles.Channels, mask: np.ndarray, *options: float) -> Self:
        radiometer, columns = radiometer_for(self.boxes.orbit, channels, self.folder)
        rows = np.flatnonzero(mask)
        if radiometer is None or not len(rows):
            return self
        scene = nadir_scene(radiometer, self.air.select(rows), self.boxes.time)
        observed, count = self.observed.take(rows, axis=0).take(columns, axis=1), self.count[rows]
        views = np.where(radiometer.microwave, 1, np.maximum(self.boxes.fields_of_view[rows, None], 1))
        error = np.sqrt(np.square(radiometer.noise(observed)) / views + MODEL_ERROR**2, dtype=np.float32)
        spread(kernel, len(rows), radiometer.optics, scene, observed, error, *options, count)

        def merged(whole: np.ndarray, part: np.ndarray) -> np.ndarray:
            whole = whole.copy()
            whole[rows] = part
            return whole

        air = replace(
            self.air,
            temperature=merged(self.air.temperature, scene.temperature),
            humidity=merged(self.air.humidity, scene.humidity),
            surface_temperature=merged(self.air.surface_temperature, scene.scalars[:, SKIN_TEMPERATURE]),
        )
        return replace(self, air=air, count=merged(self.count, count))

    def check(
        self, composites: Composites, guess: Atmosphere, quality: np.ndarray, fitted: roles.Channels
    ) -> Soundings:
        """The final checks of section 2D, and one of ours on the `fitted` channels. `finish` tests the lapse rate."""
        orbit, air = self.boxes.orbit, self.air
        residual = composites.residuals(air, self.folder)
        columns = radiometer_for(orbit, fitted, self.folder)[1]
        misfit = residual[:, columns] + 0 * self.observed[:, columns]
        poor = np.nansum(np.square(misfit), axis=1) > POOR_FIT**2 * np.isfinite(misfit).sum(axis=1)
        moved = np.abs(air.temperature[:, _MANDATORY] - guess.temperature[:, _MANDATORY])
        far = ((moved > FURTHEST_FROM_GUESS) & (air.surface_pressure[:, None] >= PRESSURE[_MANDATORY])).any(axis=1)
        flags = np.where(quality == 0, far * Quality.FAR_FROM_GUESS | poor * Quality.POOR_FIT, quality)
        return finish(
            self.boxes,
            air,
            guess,
            residual=residual,
            path=composites.path,
            quality=flags,
            iterations=self.count[:, 0],
            notes=coverage_notes(quality),
        )
