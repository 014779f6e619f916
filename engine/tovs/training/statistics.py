"""The statistics of temperature by zone and season, and a sample of profiles, for the classical inversions."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from tovs import tables
from tovs.ancillary.statistics import KELVIN_OFFSET, SEASONS, ZONE_EDGES, zone_and_season
from tovs.levels import LEVELS
from tovs.storage import StrPath
from tovs.training.profiles import read_pool
from tovs.training.sampling import draw_sample

DRAWN, KEPT = 40_000, 2_000
_FEWEST = 5 * LEVELS  # a season with fewer draws takes its zone's whole year, and a zone with fewer takes the globe


def train_statistics(paths: Sequence[StrPath], folder: StrPath) -> Path:
    """Each profile also counts in the other hemisphere, six months on."""
    sample = draw_sample(read_pool(paths), DRAWN, np.random.default_rng(0))
    month = sample.time.astype("datetime64[M]").astype(int) + 1
    zone, season = zone_and_season(np.append(sample.latitude, -sample.latitude), np.append(month, month + 6))
    temperature = np.tile(sample.air.temperature, (2, 1))
    mean = np.empty((len(ZONE_EDGES) + 1, len(SEASONS), LEVELS), np.float32)
    covariance = np.empty((*mean.shape, LEVELS), np.float32)
    for i, j in np.ndindex(mean.shape[:2]):
        rows = next(r for r in ((zone == i) & (season == j), zone == i, zone >= 0) if r.sum() >= _FEWEST)
        mean[i, j], covariance[i, j] = temperature[rows].mean(axis=0, dtype=float), np.cov(temperature[rows].T)
    kept = sample.air.select(slice(KEPT))
    return tables.save(
        "statistics",
        folder,
        f"Disturbed blends of the profiles in {', '.join(Path(path).name for path in paths)}",
        mean=mean,
        covariance=covariance,
        global_mean=temperature.mean(axis=0, dtype=float),
        global_covariance=np.cov(sample.air.temperature.T),
        temperature=(kept.temperature - KELVIN_OFFSET).astype(np.float16),
        log_humidity=np.log(kept.humidity).astype(np.float16),
        ozone=kept.ozone.astype(np.float16),
        surface_pressure=kept.surface_pressure.astype(np.float32),
        surface_temperature=kept.surface_temperature.astype(np.float32),
        time=sample.time[:KEPT],
        latitude=sample.latitude[:KEPT].astype(np.float32),
    )
