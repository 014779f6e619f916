"""Counts to radiance, mW m-2 sr-1 (cm-1)-1, and radiance to brightness temperature, K."""

from collections import Counter

import numpy as np

from tovs.formats.layouts import HIRS_BAD_FRAME, HIRS_ORDER, LARGEST_COUNT
from tovs.formats.screening import tally

C1, C2 = 1.191042972e-5, 1.438776877  # mW m-2 sr-1 cm4; cm K
NO_COEFFICIENTS = "channels of a scan without calibration coefficients"
BAD_COUNT = "counts that are fill or out of range"

_BLOCK = 64  # scans that are calibrated together, and stay in cache
_INTERCEPT_SPAN = 512  # what a HIRS/2 file can hold
_CO2_RADIANCE = 15, 150  # channels 1 and 2, from 175 to 300 K


def planck(temperature: np.ndarray, bands: np.ndarray) -> np.ndarray:
    """Radiance of (..., channel) temperatures. `bands` is (channel, 3): wavenumber, b and c."""
    wavenumber, b, c = bands.T
    return C1 * wavenumber**3 / np.expm1(C2 * wavenumber / (b + c * temperature))


def inverse_planck(radiance: np.ndarray, bands: np.ndarray) -> np.ndarray:
    """Turn (..., channel) radiances into temperatures, in place. NaN where a radiance is not positive."""
    wavenumber, b, c = bands.T
    first, second, shift = (v.astype(radiance.dtype) for v in (C1 * wavenumber**3, C2 * wavenumber / c, b / c))
    radiance[radiance <= 0] = np.nan
    with np.errstate(over="ignore", divide="ignore"):
        np.divide(first, radiance, out=radiance)
        radiance += 1
        np.divide(second, np.log(radiance, out=radiance), out=radiance)
    radiance -= shift
    return radiance


def polynomial(x: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """Of (scan, position, channel) values, with (scan, channel, power) coefficients in rising order."""
    terms = np.ascontiguousarray(np.moveaxis(coefficients, -1, 0), x.dtype)[:, :, None]
    degree = max((power for power, term in enumerate(terms) if term.any()), default=0) or 1
    total = x * terms[degree]
    for term in terms[degree - 1 : 0 : -1]:
        total += term
        total *= x
    total += terms[0]
    return total


def calibrate_hirs(
    records: np.ndarray,
    rows: np.ndarray,
    coefficients: np.ndarray,
    bands: np.ndarray,
    faults: Counter[str],
    *,
    zero: int = 0,
    normalisation: np.ndarray | None = None,
) -> np.ndarray:
    """(row, 56, 19) float32 temperatures of the given rows of a file's records.

    `coefficients` and `normalisation` are (row, channel, power); only HIRS/2 has the latter. A count of 0 is
    stored as `zero`.
    """
    absent = np.count_nonzero(coefficients[..., 1:], axis=-1) == 0
    if normalisation is not None:
        absent |= ~normalisation[..., 1:].any(axis=-1)
    tally(faults, NO_COEFFICIENTS, absent)
    coefficients = coefficients.copy()
    coefficients[absent, 0] = np.nan
    temperature = np.empty((len(rows), 56, 19), np.float32)
    scan_bands = np.tile(bands, (56, 1))  # a whole scan on the inner axis is much faster than 19 channels
    frames = records["frames"]
    words = (np.arange(56)[:, None] * frames.shape[2] + 2 + HIRS_ORDER).ravel()
    for start in range(0, len(rows), _BLOCK):
        block = slice(start, start + _BLOCK)
        stored = frames[rows[block]]
        counts = stored.reshape(len(stored), -1).take(words, axis=1).astype(np.float32).reshape(-1, 56, 19)
        counts -= zero
        if counts.min() < -LARGEST_COUNT or counts.max() > LARGEST_COUNT:
            wild = np.abs(counts) > LARGEST_COUNT
            tally(faults, BAD_COUNT, wild)
            counts[wild] = np.nan
        if normalisation is not None and (normalisation[block] != (0, 1, 0)).any():
            counts = polynomial(counts, normalisation[block])
        radiance = polynomial(counts, coefficients[block])
        if normalisation is not None:
            _restore_intercepts(radiance[..., :2], faults)
        tally(faults, "radiances at or below zero", radiance <= 0)
        temperature[block] = inverse_planck(radiance.reshape(len(stored), -1), scan_bands).reshape(radiance.shape)
    flagged = records["frame_quality"][rows] & HIRS_BAD_FRAME != 0
    tally(faults, "views flagged unusable", flagged)
    temperature[flagged] = np.nan
    return temperature


def _restore_intercepts(radiance: np.ndarray, faults: Counter[str]) -> None:
    """Put back the multiple of 512 that a large intercept loses in the file.

    The stratosphere's radiance lies in so narrow a range that only one multiple can fit, so no space view is needed.
    """
    typical = np.sort(radiance[:, ::8], axis=1)[:, 2]  # NaN sorts last
    spans, rest = np.divmod(typical, _INTERCEPT_SPAN)
    lost = (spans != 0) & (np.abs(spans) <= 4) & (rest > _CO2_RADIANCE[0]) & (rest < _CO2_RADIANCE[1])
    if lost.any():
        tally(faults, "overflowed calibration intercepts, restored", lost)
        radiance -= np.where(lost, spans * _INTERCEPT_SPAN, 0)[:, None]
