"""The unit of speed: one profile through the arithmetic of a forward model in plain compiled scalar code.

It has 23 channels, 40 levels, 10 predictors, two float64 exponentials a level and a quadrature. It is not physics.
"""

import math

import numba
import numpy as np

PROFILES, LEVELS, CHANNELS, TERMS = 4000, 40, 23, 10


@numba.njit(fastmath=True, error_model="numpy")
def _radiances(kelvin, water, table, quantum, out):
    terms = np.empty((LEVELS, TERMS))
    for profile in range(len(kelvin)):
        for k in range(LEVELS):
            x, y = kelvin[profile, k] / 250, water[profile, k]
            terms[k, 0], terms[k, 1] = 1.0, y
            for j in range(2, TERMS):
                terms[k, j] = terms[k, j - 2] * (x if j % 4 else y)
        for channel in range(CHANNELS):
            path, seen, total = 0.0, 1.0, 0.0
            for k in range(LEVELS):
                for j in range(TERMS):
                    path += table[channel, k, j] * terms[k, j]
                left = math.exp(-path)
                total += (seen - left) / (math.exp(quantum[channel] / kelvin[profile, k]) - 1)
                seen = left
            out[profile, channel] = total


def workload():
    """A function that does PROFILES yardsticks of work."""
    rng = np.random.default_rng(0)
    air = 200 + 100 * rng.random((PROFILES, LEVELS)), rng.random((PROFILES, LEVELS))
    tables = 0.01 * rng.random((CHANNELS, LEVELS, TERMS)), np.linspace(960, 3800, CHANNELS)
    out = np.empty((PROFILES, CHANNELS))
    return lambda: _radiances(*air, *tables, out)
