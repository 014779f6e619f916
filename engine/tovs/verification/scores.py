"""A few figures that say how near soundings are to a known truth."""

import numpy as np

from tovs.errors import InputError
from tovs.flags import RetrievalPath
from tovs.geometry import days_since_2000
from tovs.levels import PRESSURE, layer_mean_weights
from tovs.records import Atmosphere
from tovs.soundings import Soundings
from tovs.verification.matching import positions

#: hPa: the bottom and top of the six layers of the headline figure.
SCORED_LAYERS = ((850, 700), (700, 500), (500, 400), (400, 300), (300, 200), (200, 100))

_NEAREST_PAIR, _FURTHEST_PAIR = 400.0, 1000.0  # km
_PAIR_KM_PER_DAY = 8000.0  # keeps passes an orbit apart from pairing, mostly, and other days wholly
_MOST_PAIRED = 4000  # soundings of one day
_EDGE, _CENTRE = 0.8, 0.22  # of the furthest scan position from the middle


def score(soundings: Soundings, truth: Atmosphere) -> dict[str, float]:
    """Score the good soundings against the truth in the same rows. A figure that has no data is NaN.

    soundings, yield     the number of rows, and the share of them that is good
    rms, rms_guess       K: error of mean temperature in those of the SCORED_LAYERS that are wholly above the ground
    rms_clear, rms_partly_cloudy, rms_cloudy      the same by retrieval path
    gradient             `gradient_slope` of the 700-300 hPa mean temperature
    edge_minus_centre    K: bias in those layers in the outer fifth of the scan, less that in the middle fifth
    water_rms_percent    error of precipitable water under 300 hPa, in per cent of its true mean
    error_ratio          RMS of actual over stated error at the levels from 850 to 100 hPa
    """
    if len(truth) != len(soundings):
        raise InputError(f"the truth has {len(truth)} rows, but there are {len(soundings)} soundings")
    good = soundings.quality_flag == 0
    kept, truth = soundings.select(good), truth.select(good)
    true_temperature = np.where(truth.surface_pressure[:, None] >= PRESSURE, truth.temperature, np.nan)
    level_error = kept.air_temperature - true_temperature
    error, guess_error = (
        np.column_stack([layer_mean(values, *layer) for layer in SCORED_LAYERS])
        for values in (level_error, kept.first_guess_air_temperature - true_temperature)
    )
    retrieved, true = (layer_mean(values, 700, 300) for values in (kept.air_temperature, true_temperature))
    side = _across_scan(soundings.scan_position)[good]
    stated = kept.air_temperature_uncertainty
    scored_levels = (PRESSURE >= 100) & (PRESSURE <= 850)
    return {
        "soundings": len(soundings),
        "yield": mean(good),
        "rms": rms(error),
        "rms_guess": rms(guess_error),
        **{f"rms_{path.name.lower()}": rms(error[kept.retrieval_path == path]) for path in RetrievalPath},
        "gradient": gradient_slope(kept.time, kept.latitude, kept.longitude, retrieved, true),
        "edge_minus_centre": mean(error[side > _EDGE]) - mean(error[side < _CENTRE]),
        "water_rms_percent": _water_error(kept, truth),
        "error_ratio": np.nan if stated is None else rms((level_error / stated)[:, scored_levels]),
    }


def gradient_slope(
    time: np.ndarray, latitude: np.ndarray, longitude: np.ndarray, values: np.ndarray, reference: np.ndarray
) -> float:
    """Slope of differences in `values` on those in `reference`, between soundings 400 to 1000 km apart.

    It is below 1 where troughs are too warm and ridges too cold.
    """
    from scipy.spatial import KDTree

    days = days_since_2000(time)
    points = np.column_stack([positions(latitude, longitude), days * _PAIR_KM_PER_DAY])
    known = np.isfinite(values + reference + points.sum(axis=1))
    covariance = variance = 0.0
    for day in np.unique(np.floor(days[known] + 0.25)):  # from 06 UTC, so that no main synoptic hour is split
        rows = np.flatnonzero(known & (np.floor(days + 0.25) == day))
        rows = np.random.default_rng(0).permutation(rows)[:_MOST_PAIRED]
        one, other = rows[KDTree(points[rows]).query_pairs(_FURTHEST_PAIR, output_type="ndarray").T]
        apart = np.linalg.norm(points[one, :3] - points[other, :3], axis=1) > _NEAREST_PAIR
        x, y = ((v[one] - v[other])[apart].astype(np.float64) for v in (reference, values))
        covariance, variance = covariance + x @ y, variance + x @ x
    return float(covariance / variance) if variance else np.nan


def layer_mean(profiles: np.ndarray, bottom: float, top: float) -> np.ndarray:
    """(n,) mean in ln p of (n, level) profiles; NaN only where a level of the layer is."""
    weights = layer_mean_weights(bottom, top)
    used = weights > 1e-12
    return profiles[:, used] @ weights[used]


def mean(values: np.ndarray) -> float:
    """Of the finite values; NaN if there are none."""
    known = values[np.isfinite(values)]
    return float(known.mean(dtype=np.float64)) if known.size else np.nan


def rms(values: np.ndarray) -> float:
    return mean(np.square(values)) ** 0.5


def _across_scan(position: np.ndarray) -> np.ndarray:
    """0 in the middle of the scan and 1 at its ends, which are as far from the outermost boxes on both sides."""
    if not len(position):
        return position
    middle = (float(position.min()) + float(position.max())) / 2
    return np.abs(position - middle) / max(middle - 0.5, 0.5)


def _water_error(soundings: Soundings, truth: Atmosphere) -> float:
    retrieved = soundings.humidity_mixing_ratio
    counted = (PRESSURE >= 300) & (truth.surface_pressure[:, None] >= PRESSURE) & np.isfinite(retrieved)
    rows = counted.any(axis=1)
    water, true_water = (np.where(counted, q, 0)[rows] @ np.gradient(PRESSURE) for q in (retrieved, truth.humidity))
    return 100 * rms(water - true_water) / mean(true_water)
