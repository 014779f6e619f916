"""Refitting the NESS regression to satellite-radiosonde matches (Horn et al. 1986, preface, step 6).

A week gives few matches in some zones, so each covariance is pooled with the simulated one. The means are the
matches' own, and take up the bias of the radiances.
"""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from tovs import tables
from tovs.ancillary.first_guess import complete
from tovs.errors import CoverageError, InputError
from tovs.formats.sondes import Ascents
from tovs.instruments import roles
from tovs.methods import resolve
from tovs.methods.nadir import nadir_boxes
from tovs.methods.ness import regress
from tovs.methods.statistical import ALL_SKY, CLEAR, PARTLY_CLOUDY, STATE, july_share, variables, zone_shares
from tovs.pipeline import prepare_orbit
from tovs.records import Swath
from tovs.settings import Settings
from tovs.storage import StrPath
from tovs.training.regression import state_vector, zone_moments
from tovs.verification.matching import describe_times, nearest_ascent

_log = logging.getLogger(__name__)

FEWEST_MATCHES = 30
SIMULATED_COVARIANCE, SIMULATED_MEAN = 100.0, 1.0  # how many matches the simulated moments count as


def train_matches(
    orbits: Iterable[Sequence[Swath]],
    ascents: Ascents,
    settings: Settings,
    folder: StrPath,
    max_km: float,
    max_hours: float,
) -> Path:
    """Write `regression_SATELLITE`. The settings are those that the table will be used with."""
    settings = resolve(replace(settings, method="ness-1979"))
    ascents = ascents.whole_between(500, 100)
    parts, satellite = [], ""
    for swaths in orbits:
        if satellite not in ("", swaths[0].satellite):
            raise InputError(f"a table is for one satellite; these orbits are of {satellite} and {swaths[0].satellite}")
        satellite = swaths[0].satellite
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            parts.append(_match(swaths, ascents, settings, max_km, max_hours))
    matches = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    count = len(matches["time"])
    if count < FEWEST_MATCHES:
        raise CoverageError(
            f"{count} soundings are within {max_km:g} km and {max_hours:g} h of the {len(ascents)} ascents that reach "
            f"100 hPa ({describe_times(ascents.time)}); the fit needs {FEWEST_MATCHES}"
        )
    _log.info("%d matches; clear, partly cloudy, cloudy: %s", count, np.bincount(matches["path"], minlength=3).tolist())
    credit = f"{count} matches, {describe_times(matches['time'])}, with " + ", ".join(s.name for s in ascents.sources)
    name = f"regression_{satellite}"
    return tables.save(name, folder, credit, **_refit(tables.load(name), satellite, matches))


def _match(
    swaths: Sequence[Swath], ascents: Ascents, settings: Settings, max_km: float, max_hours: float
) -> dict[str, np.ndarray]:
    """Predictors are in the columns of the built-in table. The retrieval fills in what an ascent does not reach."""
    boxes = nadir_boxes(prepare_orbit(swaths, settings), settings)
    composites, air, _ = regress(boxes, settings.tables)
    found = composites.boxes
    ascent = nearest_ascent(ascents, found.time, found.latitude, found.longitude, max_km, max_hours)
    rows = np.flatnonzero((ascent >= 0) & (composites.quality() == 0))
    retrieved, reported = air.select(rows), ascents.select(ascent[rows])
    truth = complete(replace(retrieved, temperature=reported.temperature, humidity=reported.humidity), retrieved)
    names = [*tables.load(f"regression_{boxes.orbit.satellite}")["channels"].tolist(), "altitude"]
    predictors = np.full((2, len(rows), len(names)), np.nan, np.float32)
    predictors[..., [*map(names.index, boxes.orbit.channels), -1]] = variables(boxes)[rows], variables(found)[rows]
    return {
        "time": found.time[rows],
        "latitude": found.latitude[rows],
        "path": composites.path[rows],
        "plain": predictors[0],
        "composited": predictors[1],
        "state": state_vector(truth),
    }


def _refit(simulated: tables.Table, satellite: str, matches: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The table keeps the channels that most matches have."""
    kept = np.flatnonzero(np.isfinite(matches["plain"]).mean(axis=0) > 0.5)
    channels, anchor = simulated["channels"][kept[:-1]], roles.on(satellite, [roles.ANCHOR])[0]
    if anchor not in channels or roles.LONG_WINDOW not in channels:
        raise CoverageError(f"most matches lack {anchor} or {roles.LONG_WINDOW}; give the HIRS and microwave files")
    july, columns = july_share(matches["time"]).mean(), np.append(kept, np.arange(-STATE, 0))
    mean, covariance = (
        (1 - july) * moment + july * moment[:, ::-1]
        for moment in (simulated["mean"][..., columns], simulated["covariance"][:, :, kept][..., columns])
    )
    shares = zone_shares(matches["time"], matches["latitude"], seasonal=False)
    for sky in (CLEAR, PARTLY_CLOUDY, ALL_SKY):
        predictors = matches["plain" if sky == ALL_SKY else "composited"][:, kept]
        rows = np.isfinite(np.hstack([predictors, matches["state"]])).all(axis=1)
        rows &= (matches["path"] == sky) | (sky == ALL_SKY)
        if rows.any():
            matched = zone_moments(predictors[rows], matches["state"][rows], shares[rows] + 1e-6)
            count = shares[rows].sum(axis=0)[:, None]
            mean[sky] += (matched.mean - mean[sky]) * count / (count + SIMULATED_MEAN)
            covariance[sky] += (matched.covariance - covariance[sky]) * (count / (count + SIMULATED_COVARIANCE))[
                ..., None
            ]
    fixed = {"channels": channels, "noise": simulated["noise"][kept], "seasonal": np.array(False)}
    return fixed | {"mean": mean, "covariance": covariance}
