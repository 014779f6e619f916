"""The sample of profiles for the classical inversions."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from tovs import tables
from tovs.ancillary.statistics import KELVIN_OFFSET
from tovs.storage import StrPath
from tovs.training.profiles import read_pool
from tovs.training.sampling import draw_sample

DRAWN, KEPT = 40_000, 2_000


def train_statistics(paths: Sequence[StrPath], folder: StrPath) -> Path:
    """From reanalysis, profile or radiosonde files."""
    sample = draw_sample(read_pool(paths), DRAWN, np.random.default_rng(0))
    kept = sample.air.select(slice(KEPT))
    return tables.save(
        "statistics",
        folder,
        f"Disturbed blends of the profiles in {', '.join(Path(path).name for path in paths)}",
        temperature=(kept.temperature - KELVIN_OFFSET).astype(np.float16),
        log_humidity=np.log(kept.humidity).astype(np.float16),
        ozone=kept.ozone.astype(np.float16),
        surface_pressure=kept.surface_pressure.astype(np.float32),
        surface_temperature=kept.surface_temperature.astype(np.float32),
        time=sample.time[:KEPT],
        latitude=sample.latitude[:KEPT].astype(np.float32),
    )
