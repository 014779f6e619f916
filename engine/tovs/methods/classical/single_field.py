"""Cloud in a single field of view, as one layer or as two (Gupta 1978, sections 3b and 3c)."""

from dataclasses import dataclass

import numpy as np

from tovs.forward.radiometer import Radiometer
from tovs.levels import PRESSURE, level
from tovs.methods.classical.columns import Columns
from tovs.records import Atmosphere
from tovs.threads import spread
from tovs_kernels import cloud_layers as kernels

#: By the number of layers: the levels at which cloud tops are sought.
_LEVELS = {
    1: np.arange(level(150), len(PRESSURE)),
    2: np.array([level(pressure) for pressure in (200, 250, 300, 400, 500, 700, 850, 1000)]),
}


@dataclass(frozen=True, eq=False)
class Cloud:
    """Layers are upper, then lower."""

    top: np.ndarray  #: (n, layer) hPa
    amount: np.ndarray  #: (n, layer) effective amount as seen from above: beta and a* (eq. 28)

    @property
    def mean_top(self) -> np.ndarray:
        """(n,) hPa, weighted by amount; NaN where there is no cloud."""
        return (self.top * self.amount).sum(axis=1) / self.amount.sum(axis=1)


def find_cloud(columns: Columns, probes: Radiometer, air: Atmosphere, radiance: np.ndarray, layers: int) -> Cloud:
    """The cloud that turns the clear radiances of `air` into the observed (n, channel) ones, in the three probes.

    One layer: the level at which the deficits stand in the ratio of a black cloud's (eq. 21), by least squares.
    Two: for each pair of levels, amounts from the first probe and the window (eq. 33, 34); the third picks the pair.
    """
    picked = [columns.radiometer.channels.index(name) for name in probes.channels]
    scene = probes.scene(air, columns.zenith[:, 0], columns.emissivity[:, picked], columns.co2)
    brightness, _, overcast = probes.profiles(scene)
    clear, levels = probes.bands.radiance(brightness), _LEVELS[layers]
    black = clear[:, None] - probes.bands.radiance(overcast[..., levels].transpose(0, 2, 1))  # Q, X and Y (eq. 26, 27)
    deficit = np.ascontiguousarray(clear - radiance[:, picked], np.float32)  # eq. 32
    black = np.ascontiguousarray(black.transpose(0, 2, 1)).reshape(len(air), -1)
    found = np.empty((len(air), 5), np.float32)
    spread(kernels.fit_layers, len(air), deficit, black, layers, found)
    top = PRESSURE[levels][found[:, kernels.UPPER_LEVEL :][:, :layers].astype(int)]
    return Cloud(np.minimum(top, air.surface_pressure[:, None]), found[:, kernels.UPPER_AMOUNT :][:, :layers])


def cloud_correction(columns: Columns, air: Atmosphere, clear: np.ndarray, cloud: Cloud) -> np.ndarray:
    """(n, channel) radiance that the cloud takes from `clear`, that of `air` (eq. 18, 31). The microwave loses none."""
    lost = sum(clear - columns.radiance(air, *layer) for layer in zip(cloud.top.T, cloud.amount.T, strict=True))
    return np.where(columns.radiometer.microwave | (cloud.amount == 0).all(axis=1, keepdims=True), 0, lost)
