"""The radiative transfer equation, integrated by parts:

    R = B(top) + sum of (mean transmittance of the layer) (change of B across it) + the surface's term.

Stopping the sum at a level gives the radiance of a black cloud there, so cloud costs almost nothing. The surface is
specular, and reflects the sky's radiance and the cosmic background.
"""

import numpy as np

from tovs_kernels.column import (
    ABOVE_CLOUD,
    CLOUD_AMOUNT,
    COSMIC,
    CURVE,
    INVERSE_KELVIN,
    KELVIN,
    LOG_PRESSURE,
    LOG_WATER,
    SKIN_TEMPERATURE,
    SLOPE,
    TILT,
    WET_TILT,
    Column,
    Optics,
)
from tovs_kernels.jit import inlined, subroutine
from tovs_kernels.lanes import Lanes, exp, full, get, log, maximum, put, sqrt

# The other slots of Column.tape: a layer's transmittance, B at its foot, and the sky's radiance there less B
PASSING, SOURCE, SKY = range(4, 7)

# The mean of 1 - exp(-depth) across a layer, over its whole, is 1/2 + depth (H1 + depth H2) for depths up to 8.
H1, H2 = -0.0868, 0.005


@inlined
def planck(constants: np.ndarray, c: int, kelvin: Lanes, inverse_kelvin: Lanes) -> Lanes:
    """Radiance of channel c from a black body."""
    if constants[c, SLOPE] == 0:
        return kelvin
    return 1 / (exp(inverse_kelvin * (constants[c, SLOPE] + inverse_kelvin * constants[c, CURVE])) - 1)


@inlined
def planck_slope(constants: np.ndarray, c: int, radiance: Lanes, inverse_kelvin: Lanes) -> Lanes:
    """dB/dT, given B."""
    if constants[c, SLOPE] == 0:
        return full(1)
    exponent_slope = constants[c, SLOPE] + inverse_kelvin * (2 * constants[c, CURVE])
    return (radiance + radiance * radiance) * (inverse_kelvin * inverse_kelvin) * exponent_slope


@inlined
def inverse_planck(constants: np.ndarray, c: int, radiance: Lanes) -> Lanes:
    """Brightness temperature."""
    slope = constants[c, SLOPE]
    if slope == 0:
        return radiance
    exponent = log(1 + 1 / maximum(radiance, 1e-20))
    return (slope + sqrt(slope * slope + exponent * (4 * constants[c, CURVE]))) / (2 * exponent)


@inlined
def skew(optics: Optics, air: np.ndarray, c: int, k: int) -> Lanes:
    """How much lower than by depth alone a layer radiates: B is curved in T, and the absorber is not spread evenly."""
    constants, log_p = optics.constants, optics.grid[LOG_PRESSURE]
    return (
        constants[c, TILT] * (log_p[k] - log_p[k - 1])
        + constants[c, SLOPE] * np.float32(1 / 12) * (get(air, INVERSE_KELVIN, k) - get(air, INVERSE_KELVIN, k - 1))
        + constants[c, WET_TILT] * (get(air, LOG_WATER, k) - get(air, LOG_WATER, k - 1))
    )


@subroutine
def radiances(optics: Optics, column: Column, levels: int, taping: bool) -> None:
    """From `column.air` and `column.depth`: transmittance, emission, clear, overcast and brightness."""
    air, constants, tape = column.air, optics.constants, column.tape
    skin, amount = get(column.scalars, SKIN_TEMPERATURE), get(column.scalars, CLOUD_AMOUNT)
    for c in range(len(constants)):
        source = planck(constants, c, get(air, KELVIN, 0), get(air, INVERSE_KELVIN, 0))
        tau = exp(-get(column.depth, c, 0))
        sky = (constants[c, COSMIC] - source) * tau
        clear = overcast = source
        put(column.transmittance, c, 0, tau)
        put(column.emission, c, 0, source)
        if taping:
            put(tape, c, 0, PASSING, tau)
            put(tape, c, 0, SOURCE, source)
            put(tape, c, 0, SKY, sky)
        for k in range(1, levels):
            depth = get(column.depth, c, k)
            passing = exp(-depth)
            foot = planck(constants, c, get(air, KELVIN, k), get(air, INVERSE_KELVIN, k))
            change, source = foot - source, foot
            middle, lean = 0.5 + depth * (H1 + depth * H2), skew(optics, air, c, k)
            emission = tau * change * (passing + (1 - passing) * (middle + lean))
            sky = sky * passing - change * (passing + (1 - passing) * (middle - lean))
            tau = maximum(tau * passing, 1e-12)  # never subnormal, which is slow
            clear += emission
            overcast += emission * get(air, ABOVE_CLOUD, k)
            put(column.transmittance, c, k, tau)
            put(column.emission, c, k, emission)
            if taping:
                put(tape, c, k, PASSING, passing)
                put(tape, c, k, SOURCE, source)
                put(tape, c, k, SKY, sky)
        emissivity = get(column.emissivity, c)
        clear += tau * (emissivity * (planck(constants, c, skin, 1 / skin) - source) + (1 - emissivity) * sky)
        if constants[c, SLOPE] == 0:  # the microwave does not see the cloud
            overcast = clear
        put(column.clear, c, clear)
        put(column.overcast, c, overcast)
        put(column.brightness, c, inverse_planck(constants, c, clear + amount * (overcast - clear)))
