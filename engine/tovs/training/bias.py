"""Estimating radiance bias from departures, robustly against cloud and against the reference's own errors.

Channels are fitted in order. What is left of the earlier ones is the reference's error in that box, so it joins the
later fits as a covariate: the few clear boxes then share the zero point that all boxes gave the cloud-free channels.
"""

import json
import logging
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.polynomial.legendre import legvander

from tovs.errors import CoverageError
from tovs.formats.sondes import Ascents
from tovs.instruments import roles
from tovs.methods.classical.channels import ABOVE_CLOUD
from tovs.methods.optimal.channels import WINDOWS
from tovs.pipeline import prepare_orbit
from tovs.prepare.bias import SCAN_ANGLES, Bias
from tovs.records import Source, Swath
from tovs.settings import Settings
from tovs.training.departures import Departures, all_channels, find_departures
from tovs.version import __version__

_log = logging.getLogger(__name__)

#: The air-mass predictors, one for the troposphere and one for the stratosphere: the first that the data have.
_PREDICTORS = (("msu-2", "amsu-a-5"), ("hirs-2", "vtpr-2", "msu-4", "amsu-a-9"))
_MICROWAVE_WINDOWS = ("msu-1", "amsu-a-3", "amsu-a-1", "amsu-a-2", "amsu-a-15")
_SUNLIT = roles.hirs(*range(13, 20))

#: Expected sizes: K of the Legendre polynomials across the scan, then K/K of the air-mass slopes. A term is shrunk
#: toward 0 as far as its scatter between stretches of orbit shows that the data cannot settle it.
_TERM_SIZES = np.array([5, 0.15, 0.6, 0.08, 0.15, 0.04, 0.04, 0.01, 0.01])
_DEGREE = len(_TERM_SIZES) - len(_PREDICTORS) - 1
_STRETCH = np.timedelta64(240, "s")  # about 1600 km: the reference's errors are independent from one to the next

_UNIFORM, _CLEAR_MARGIN = 1.0, 1.5  # K: a clear box's patchiness, and how far its window may fall under the mode
_LENIENCIES = (1, 1.4, 2, 2.8)  # on those, tried in turn where clear boxes are few
_LEAST_BOXES, _LEAST_STRETCHES = 20, 3
_MOST_BOXES = 400_000  # of a satellite; beyond this, they are thinned evenly


def tune(orbits: Iterable[Sequence[Swath]], reference: Sequence[str] | Ascents, tables: str | None = None) -> Bias:
    """The bias of every satellite among the orbits. `reference` is background files, or ascents."""
    gathered: dict[str, list[Departures]] = {}
    strides: dict[str, int] = {}
    sources: set[Source] = set()
    missed = []
    for swaths in orbits:
        orbit = prepare_orbit(swaths, Settings())
        try:
            found = find_departures(orbit, reference, tables)
        except CoverageError as error:
            missed.append(error)
            continue
        sources.update(orbit.sources)
        parts, stride = gathered.setdefault(orbit.satellite, []), strides.setdefault(orbit.satellite, 1)
        parts.append(_thinned(found, stride))
        if sum(map(len, parts)) > _MOST_BOXES:
            parts[:], strides[orbit.satellite] = [_thinned(Departures.join(parts), 2)], 2 * stride
    if missed and not gathered:
        raise missed[0]
    for miss in missed:
        _log.warning("left out an orbit: %s", miss)
    entries = [entry for name in sorted(gathered) for entry in _fit_satellite(name, Departures.join(gathered[name]))]
    if not entries:
        raise CoverageError(
            f"too little to tune on: it takes {_LEAST_BOXES} boxes over {_LEAST_STRETCHES} stretches of 4 minutes"
        )
    names = [source.name for source in reference.sources] if isinstance(reference, Ascents) else list(reference)
    attributes = {
        "history": f"tuned by tovs {__version__}",
        "product_version": __version__,
        "reference": json.dumps(names),
        "inputs": json.dumps([asdict(source) for source in sorted(sources)]),
    }
    columns: dict[str, Any] = {key: np.array([entry[key] for entry in entries]) for key in entries[0]}
    return Bias(**columns, scan_angle=SCAN_ANGLES, attributes=attributes)


def _thinned(departures: Departures, stride: int) -> Departures:
    """One box in `stride`, at random: a regular choice would keep the same scan positions."""
    return departures.select(np.random.default_rng(len(departures)).random(len(departures)) * stride < 1)


def _fit_satellite(satellite: str, data: Departures) -> list[dict[str, Any]]:
    channels = all_channels(satellite)
    have = tuple(name for c, name in enumerate(channels) if np.isfinite(data.departure[:, c]).sum() >= _LEAST_BOXES)
    predictors = [next((name for name in names if name in have), "none") for names in _PREDICTORS]
    across, nodes = (legvander(angles / SCAN_ANGLES[-1], _DEGREE) for angles in (data.scan_angle, SCAN_ANGLES))
    anomalies, means = np.zeros((len(data), len(predictors))), np.zeros((len(predictors), len(SCAN_ANGLES)))
    for j, name in enumerate(predictors):
        if name in have:
            values = data.observed[:, channels.index(name)]
            known, even = np.isfinite(values), [0, 2, 4]
            limb = np.linalg.lstsq(across[known][:, even], values[known])[0]
            anomalies[known, j], means[j] = values[known] - across[known][:, even] @ limb, nodes[:, even] @ limb
    terms = np.column_stack([across, anomalies])
    stretch = np.unique((data.time - np.datetime64(0, "s")) // _STRETCH, return_inverse=True)[1]

    entries: dict[str, dict[str, Any]] = {}
    leftovers: list[np.ndarray] = []

    def fit(names: Iterable[str], rows: np.ndarray) -> None:
        known = list(leftovers)
        for name in names:
            departure = data.departure[:, channels.index(name)]
            covariates = np.nan_to_num(np.column_stack([*known, data.sun * (name in _SUNLIT)]))
            use = rows & np.isfinite(departure)
            if use.sum() < _LEAST_BOXES or len(np.unique(stretch[use])) < _LEAST_STRETCHES:
                _log.warning("%s %s: too few suitable boxes (%d); left uncorrected", satellite, name, use.sum())
                continue
            weights, error = _robust_fit(terms[use], covariates[use], departure[use], stretch[use])
            leftovers.append(departure - terms @ weights)
            entries[name] = {
                "satellite": satellite,
                "channel": name,
                "scan_bias": nodes @ weights[: _DEGREE + 1],
                "predictor_channel": predictors,
                "predictor_mean": means,
                "air_mass_slope": weights[_DEGREE + 1 :],
                "standard_error": error,
                "departure_spread": _spread(leftovers[-1][use]),
                "count": np.int32(use.sum()),
            }

    surface = [name for name in _MICROWAVE_WINDOWS if name in have]
    cloud_free = [name for name in have if name not in surface and name in ABOVE_CLOUD]
    window = [name for name in WINDOWS if name in have][:1]
    fit(surface, data.open_sea)
    fit(cloud_free, np.ones(len(data), bool))
    if window:
        for leniency in _LENIENCIES:
            clear = _clear(data, data.departure[:, channels.index(window[0])], leniency)
            if clear.sum() >= 4 * _LEAST_BOXES:
                break
        fit(window, clear & data.open_sea)
        if window[0] not in entries:  # without sea, the skin's error cannot be told from bias: take it as the skin's
            leftovers.append(data.departure[:, channels.index(window[0])])
        fit((name for name in have if name not in (*surface, *cloud_free, *window)), clear)
    return [entries[name] for name in channels if name in entries]


def _clear(data: Departures, window: np.ndarray, leniency: float) -> np.ndarray:
    """(n,) bool: uniform boxes (Coakley and Bretherton 1982) that are not colder than the warm mode of their kind."""
    clear = np.zeros(len(data), bool)
    for surface, slack in ((data.open_sea, leniency), (~data.open_sea, 1.5 * leniency)):
        uniform = surface & (data.patchiness < _UNIFORM * slack) & np.isfinite(window)
        if uniform.any():
            values = np.sort(window[uniform])
            values = values[values > np.quantile(values, 0.95) - 6 * slack]
            crowd = np.searchsorted(values, values + 1.5 * slack) - np.arange(len(values))
            mode = np.median(values[np.argmax(crowd) :][: crowd.max()])
            clear |= uniform & (np.abs(window - mode) < _CLEAR_MARGIN * slack)
    return clear


def _robust_fit(
    terms: np.ndarray, covariates: np.ndarray, departure: np.ndarray, stretch: np.ndarray
) -> tuple[np.ndarray, float]:
    """The terms' weights and the standard error of the first, by Cauchy-weighted least squares with shrinkage."""
    design, count = np.column_stack([terms, covariates]), terms.shape[1]
    sizes = np.concatenate([_TERM_SIZES, np.full(covariates.shape[1] - 1, 0.5), [3.0]])
    miss = departure - np.median(departure)
    for _ in range(8):
        scale = max(_spread(miss), 0.02)
        weight = 1 / (1 + np.square(miss / (2.4 * scale)))
        # Boxes of one stretch are far from independent: their summed misses show how far.
        crowding = np.square(np.bincount(stretch, weight * miss)).sum() / max(np.square(weight * miss).sum(), 1e-12)
        penalty = np.where(np.arange(len(sizes)) < count, max(crowding, 1), 1) * (scale / sizes) ** 2
        normal = design.T @ (design * weight[:, None]) + np.diag(penalty)
        weights = np.linalg.solve(normal, design.T @ (weight * departure))
        miss = departure - design @ weights
    return weights[:count], float(scale * np.sqrt(max(crowding, 1) * np.linalg.inv(normal)[0, 0]))


def _spread(values: np.ndarray) -> float:
    """The standard deviation, from the median absolute deviation."""
    return 1.4826 * float(np.median(np.abs(values - np.median(values))))
