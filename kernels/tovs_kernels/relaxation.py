"""Smith's (1970) iteration for temperature and moisture (Koehler and Seman 1986, equations 2 to 8).

Each kernel changes rows `start:stop` of its scene in place. A sounding stops when every channel that it has is within
its error, and its result does not depend on the others in its block.
"""

import numpy as np

from tovs_kernels.column import (
    INVERSE_KELVIN,
    KELVIN,
    LOG_PRESSURE,
    PRESSURE,
    SKIN_TEMPERATURE,
    SURFACE_PRESSURE,
    Column,
    Optics,
    Scene,
    load_scene,
    new_column,
)
from tovs_kernels.forward import transfer
from tovs_kernels.hydrostatics import saturation
from tovs_kernels.jit import inlined, kernel, subroutine
from tovs_kernels.lanes import (
    WIDTH,
    Lanes,
    any_lane,
    clip,
    exp,
    full,
    get,
    is_number,
    log,
    maximum,
    minimum,
    put,
    where,
)
from tovs_kernels.radiance import planck, planck_slope
from tovs_kernels.rows import blocks, load_rows, store_rows

REFRESH = 3.0  # K: a brightness temperature that moves further in one step calls for new transmittances
UNSEEN = 0.05  # 1/K for each e-fold of pressure: added to the sum of eq. 5, so a level that no channel sees is left be
LEAST_GAIN = 0.2  # a moisture step that takes less than this share off the squared misfit is the last
LEAST_RESPONSE = 1.5  # K for each e-fold of humidity: a channel with less, as over an inversion, is left out


@inlined
def _slope(optics: Optics, c: int, kelvin: Lanes, inverse: Lanes) -> Lanes:
    return planck_slope(optics.constants, c, planck(optics.constants, c, kelvin, inverse), inverse)


@inlined
def _outside(observed: np.ndarray, computed: np.ndarray, error: np.ndarray) -> Lanes:
    """A mask of the soundings that have not converged."""
    outside = full(0) > 0
    for c in range(len(observed)):
        outside = outside | (abs(get(observed, c) - get(computed, c)) > get(error, c))
    return outside


@subroutine
def _linearise(optics: Optics, column: Column, renewed: Lanes, computed: np.ndarray, weights: np.ndarray) -> None:
    """Where `renewed` is positive: brightness, and (channel, profile level + 1) W d ln p of eq. 3, the skin's last."""
    levels, count, air = transfer(optics, column, np.bool_(False)), len(column.temperature), column.air
    skin, chosen = get(column.scalars, SKIN_TEMPERATURE), renewed > 0
    for c in range(len(computed)):
        brightness = get(column.brightness, c)
        per_radiance = 1 / _slope(optics, c, brightness, 1 / brightness)
        put(computed, c, where(chosen, brightness, get(computed, c)))
        above, ground = full(1), get(column.transmittance, c, levels - 1)
        for k in range(count):
            weight = full(0)
            if k < levels:
                below = ground
                if k < min(count, levels) - 1:
                    below = 0.5 * (get(column.transmittance, c, k) + get(column.transmittance, c, k + 1))
                weight = (above - below) * _slope(optics, c, get(air, KELVIN, k), get(air, INVERSE_KELVIN, k))
                above = below
            put(weights, c, k, where(chosen, weight * per_radiance, get(weights, c, k)))
        weight = ground * get(column.emissivity, c) * _slope(optics, c, skin, 1 / skin)
        put(weights, c, count, where(chosen, weight * per_radiance, get(weights, c, count)))


@kernel
def relax_temperature(
    start: int,
    stop: int,
    optics: Optics,
    scene: Scene,
    observed: np.ndarray,  # (n, channel) K; NaN where a channel is not to be used
    error: np.ndarray,  # (n, channel) K
    sounding: int,  # how many channels sound the air. One more, if there is one, is a window that sets the skin
    most: int,  # iterations
    skin_follows: float,  # without a window, the skin takes this share of the change in the lowest air
    iterations: np.ndarray,  # (n, 1): those made are added
) -> None:
    count, channels, grid = scene.temperature.shape[1], observed.shape[1], optics.grid
    column = new_column(optics, count, np.bool_(False))
    seen, noise, computed, made = blocks(channels), blocks(channels), blocks(channels), blocks(1)
    trust, pull, change = blocks(channels), blocks(channels), blocks(count + 1)
    weights = blocks(channels * (count + 1)).reshape(channels, count + 1, WIDTH)
    for first in range(start, stop, WIDTH):
        load_scene(scene, first, stop, column)
        load_rows(observed, first, stop, seen)
        load_rows(error, first, stop, noise)
        load_rows(iterations, first, stop, made)
        surface, renewed = get(column.scalars, SURFACE_PRESSURE), full(1)
        for _ in range(most):
            if any_lane(renewed > 0):
                _linearise(optics, column, renewed, computed, weights)
            active = _outside(seen, computed, noise)
            if not any_lane(active):
                break
            put(made, 0, get(made, 0) + where(active, 1, 0))
            for c in range(channels):
                residual = get(seen, c) - get(computed, c)
                present = active & is_number(residual)
                put(trust, c, where(present, 1 / get(noise, c), 0))
                put(pull, c, where(present, residual, 0))

            step = full(0)
            for k in range(count):  # eq. 4 and 5; a level under the ground moves with the one above
                depth = 0.5 * (grid[LOG_PRESSURE, k + 1] - grid[LOG_PRESSURE, max(k - 1, 0)])
                total, weighted = full(UNSEEN * depth), full(0)
                for c in range(sounding):
                    weight = get(weights, c, k) * get(trust, c)
                    total += weight
                    weighted += weight * get(pull, c)
                step = where(surface >= grid[PRESSURE, k], weighted / total, step)
                put(change, k, step)
                put(column.temperature, k, clip(get(column.temperature, k) + step, 120, 370))
            step = step * skin_follows
            if sounding < channels:
                step = where(get(trust, sounding) > 0, get(pull, sounding), step)
            put(change, count, step)
            put(column.scalars, SKIN_TEMPERATURE, clip(get(column.scalars, SKIN_TEMPERATURE) + step, 120, 400))

            renewed = full(0)
            for c in range(channels):  # eq. 2
                moved = full(0)
                for k in range(count + 1):
                    moved += get(weights, c, k) * get(change, k)
                put(computed, c, get(computed, c) + moved)
                if c < sounding:
                    renewed = where((abs(moved) > REFRESH) & (get(trust, c) > 0), 1, renewed)
        store_rows(column.temperature, first, stop, scene.temperature)
        store_rows(column.scalars, first, stop, scene.scalars)
        store_rows(made, first, stop, iterations)


@subroutine
def _moisture_weights(optics: Optics, column: Column, levels: int, c: int, top: int, weights: np.ndarray) -> Lanes:
    """Fill (profile level,) `weights` from level `top` down with M of eq. 8, K. Returns their sum."""
    air, brightness, last = column.air, get(column.brightness, c), len(weights) - 1
    per_radiance, total = 0.5 / _slope(optics, c, brightness, 1 / brightness), full(0)
    for k in range(top, last + 1):
        weight = full(0)
        if k < levels:
            tau, below = get(column.transmittance, c, k), levels - 1 if k == last else min(k + 1, levels - 1)
            lapse = get(air, KELVIN, below) - get(air, KELVIN, k - 1)
            weight = tau * log(tau) * lapse * _slope(optics, c, get(air, KELVIN, k), get(air, INVERSE_KELVIN, k))
        put(weights, k, weight * per_radiance)
        total += weight * per_radiance
    return total


@kernel
def relax_moisture(
    start: int,
    stop: int,
    optics: Optics,
    scene: Scene,
    observed: np.ndarray,  # these and `most` and `iterations` are as for temperature
    error: np.ndarray,
    top: int,  # the highest level that changes
    most: int,
    limit: float,  # on the exponent of eq. 7
    iterations: np.ndarray,
) -> None:
    count, channels, pressure = scene.temperature.shape[1], observed.shape[1], optics.grid[PRESSURE]
    column = new_column(optics, count, np.bool_(False))
    seen, noise, made, factor, trust = blocks(channels), blocks(channels), blocks(1), blocks(channels), blocks(channels)
    weights, saturated = blocks(channels * count).reshape(channels, count, WIDTH), blocks(count)
    for first in range(start, stop, WIDTH):
        load_scene(scene, first, stop, column)
        load_rows(observed, first, stop, seen)
        load_rows(error, first, stop, noise)
        load_rows(iterations, first, stop, made)
        surface = get(column.scalars, SURFACE_PRESSURE)
        for k in range(top, count):
            put(saturated, k, log(saturation(get(column.temperature, k), full(pressure[k]))))
        previous = full(np.inf)
        for _ in range(most):
            levels = transfer(optics, column, np.bool_(False))
            active, misfit = full(0) > 0, full(0)
            for c in range(channels):
                response = _moisture_weights(optics, column, levels, c, top, weights[c])
                residual = get(seen, c) - get(column.brightness, c)
                usable = is_number(residual) & (response < -LEAST_RESPONSE)
                active = active | (usable & (abs(residual) > get(noise, c)))
                misfit += where(usable, residual * residual, 0)
                put(factor, c, exp(clip(residual / response, -limit, limit)))  # eq. 7
                put(trust, c, where(usable, 1 / get(noise, c), 0))
            active = active & (misfit < (1 - LEAST_GAIN) * previous)
            previous = where(active, misfit, 0)
            if not any_lane(active):
                break
            put(made, 0, get(made, 0) + where(active, 1, 0))
            step = full(0)
            for k in range(top, count):  # eq. 6
                total, weighted = full(1e-6), full(1e-6)
                for c in range(channels):
                    weight = abs(get(weights, c, k)) * get(trust, c)
                    total += weight
                    weighted += weight * get(factor, c)
                step = where(surface >= pressure[k], log(weighted / total), step)
                before = get(column.log_humidity, k)
                put(
                    column.log_humidity,
                    k,
                    where(active, minimum(maximum(before + step, -9), get(saturated, k)), before),
                )
        for k in range(count):
            put(column.log_humidity, k, exp(get(column.log_humidity, k)))
        store_rows(column.log_humidity, first, stop, scene.humidity)
        store_rows(made, first, stop, iterations)
