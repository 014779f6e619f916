"""Retrieval by least-squares regression (Gupta 1978, section 2).

h = C r, where h is the departure of the profile from the guess (eq. 3) and r that of the radiances from the guess's
(eq. 6), and C = H R' (R R')^-1 (eq. 11) over a sample of the zone. R is simulated for the orbit's own channels. Each
box adds its own error variances to R R', which is what regressing on radiances with those errors would do.
"""

from dataclasses import replace

import numpy as np

from tovs.ancillary.surface import land_emissivity
from tovs.levels import LEVELS
from tovs.methods.classical.columns import (
    LAND_SKIN_ERROR,
    SEA_SKIN_ERROR,
    Columns,
    Solver,
    climatological,
    departed,
    departure,
    node_shares,
    zone_averaging,
)
from tovs.methods.classical.recipe import sound
from tovs.methods.classical.terrain import SEA_LEVEL
from tovs.records import Atmosphere, Orbit
from tovs.settings import Settings
from tovs.soundings import Soundings
from tovs.thermodynamics import at_pressure
from tovs.threads import spread
from tovs_kernels import linear_inversion as kernels

SECANTS = np.array([1.0, 1.4, 2.0])  #: of the zenith angles at which R is simulated
_SEA_EMISSIVITY = 0.55  # in the microwave


def retrieve(orbit: Orbit, settings: Settings) -> Soundings:
    return sound(orbit, settings, regression)


def sample_pairs(columns: Columns, land: bool) -> tuple[Atmosphere, Atmosphere]:
    """The sample at sea level, and a guess at it that is as good as the columns'.

    The sea's temperature is guessed without regard to the air's. That of land is wrong as the air on it is, and more.
    """
    base = np.full(len(columns.sample.air), SEA_LEVEL, np.float32)
    truth, climate = columns.sample.air, climatological(columns.sample)
    truth = replace(truth, surface_pressure=base, surface_temperature=at_pressure(truth.temperature, base))
    error = departure(climate, truth) * np.float32(columns.guess_error)
    chance = np.random.default_rng(0).standard_normal(len(base), np.float32)
    error[:, -1] = at_pressure(error[:, :LEVELS], base) + LAND_SKIN_ERROR * chance if land else SEA_SKIN_ERROR * chance
    return truth, departed(truth, error)


def moments(columns: Columns) -> tuple[np.ndarray, np.ndarray]:
    """The means of r r' and of h r', by node: sea then land, by secant, by zone."""
    radiometer, averaging = columns.radiometer, zone_averaging(columns.sample)
    products = []
    for land in (False, True):
        truth, guess = sample_pairs(columns, land)
        emissivity = np.where(radiometer.microwave & (not land), _SEA_EMISSIVITY, land_emissivity(radiometer.channels))
        for zenith in np.degrees(np.arccos(1 / SECANTS)):
            seen = (radiometer.scene(air, zenith, emissivity, columns.co2[0]) for air in (truth, guess))
            r = np.subtract(*map(radiometer.brightness_temperature, seen))
            products.append(np.column_stack([r, departure(truth, guess)]).T @ (averaging[..., None] * r))
    covariance, cross = np.split(np.concatenate(products, dtype=np.float32), [len(radiometer.channels)], axis=1)
    return np.ascontiguousarray(covariance), np.ascontiguousarray(cross)


def regression(columns: Columns) -> Solver:
    covariance, cross = moments(columns)
    surfaces = np.column_stack([1 - columns.solid, columns.solid])
    angles = node_shares(1 / np.cos(np.radians(columns.zenith[:, 0])), SECANTS)
    shares = np.einsum("ni,nj,nk->nijk", surfaces, angles, columns.zones).reshape(len(angles), -1).astype(np.float32)
    guessed = columns.brightness(columns.guess)

    def solve(observed: np.ndarray, noise: np.ndarray, _last: Atmosphere) -> Atmosphere:
        h = np.empty((len(shares), cross.shape[1]), np.float32)
        spread(kernels.regress, len(h), covariance, cross, shares, noise, observed - guessed, h)
        return departed(columns.guess, h)

    return solve
