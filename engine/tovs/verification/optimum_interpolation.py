"""Univariate optimum interpolation from the eight nearest observations (Koehler 1986, paper II, sections 3 and 5).

Places are (n, 3) positions in km. Values are (n, layer) deviations from a first guess, NaN where there is none.
"""

from dataclasses import dataclass

import numpy as np

NEIGHBOURS = 8

_BLOCK = 8192  # targets that are solved for at once
_SUSPECT_SPREADS, _SUSPECT_KELVIN = 5.0, 4.0  # a suspect is this far from what its neighbours give, by both measures
_FEWEST_TO_JUDGE = 20  # observations, for the spread of a layer


@dataclass(frozen=True)
class Covariance:
    """Errors of the first guess correlate as (1 + r / length) exp(-r / length); those of observations do not."""

    length: float  #: km
    noise: float  #: error variance of an observation, over that of the first guess

    def correlation(self, distance: np.ndarray) -> np.ndarray:
        return (1 + distance / self.length) * np.exp(-distance / self.length)


def interpolate(
    places: np.ndarray, values: np.ndarray, targets: np.ndarray, covariance: Covariance, normalised: bool = False
) -> np.ndarray:
    """(target, layer) analysed deviations. With `normalised` the weights sum to 1, so no first guess is needed."""
    return _analyse(places, values, targets, covariance, normalised)[0]


def leave_one_out(places: np.ndarray, values: np.ndarray, covariance: Covariance) -> tuple[np.ndarray, np.ndarray]:
    """At each observation, what the others give, and the expected variance of the miss over that of the first guess."""
    analysed, variance = _analyse(places, values, None, covariance, False)
    return analysed, variance + covariance.noise


def suspects(places: np.ndarray, values: np.ndarray, covariance: Covariance) -> np.ndarray:
    """(n,) whether an observation is grossly at odds with its neighbours in any layer, and more so than they are."""
    from scipy.spatial import KDTree

    values = values[:, np.isfinite(values).sum(axis=0) >= _FEWEST_TO_JUDGE]
    if not values.size:
        return np.zeros(len(places), bool)
    analysed, variance = leave_one_out(places, values, covariance)
    miss = np.abs(values - analysed)
    scaled = miss / np.sqrt(variance)
    spread = 1.4826 * np.nanmedian(scaled, axis=0) + 1e-6  # the standard deviation, were the misses normal
    oddness = np.where(miss > _SUSPECT_KELVIN, scaled / spread, 0).max(axis=1)
    around = KDTree(places).query(places, NEIGHBOURS + 1)[1]
    return (oddness > _SUSPECT_SPREADS) & (oddness >= oddness[around].max(axis=1))


def _analyse(
    places: np.ndarray, values: np.ndarray, targets: np.ndarray | None, covariance: Covariance, normalised: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The analysis and its relative error variance. With no `targets`, at each place from the other places."""
    from scipy.spatial import KDTree

    points = places if targets is None else targets
    analysed = np.zeros((len(points), values.shape[1]))
    variance = np.ones_like(analysed)
    patterns, pattern_of_layer = np.unique(np.isfinite(values).T, axis=0, return_inverse=True)
    for pattern, present in enumerate(patterns):  # layers that the same observations have share their weights
        rows, layers = np.flatnonzero(present), pattern_of_layer == pattern
        count = min(NEIGHBOURS, len(rows) - (targets is None))
        if count < 1:
            continue
        tree, known = KDTree(places[rows]), values[rows][:, layers]
        for start in range(0, len(points), _BLOCK):
            block = slice(start, start + _BLOCK)
            nearest = tree.query(points[block], range(1, count + 1 + (targets is None)))[1]
            if targets is None:
                itself = rows[nearest] == np.arange(len(points))[block, None]
                nearest = np.take_along_axis(nearest, np.argsort(itself, axis=1, kind="stable")[:, :count], axis=1)
            weights, explained = _weights(tree.data[nearest] - points[block, None], covariance, normalised)
            analysed[block, layers] = np.einsum("tk,tkl->tl", weights, known[nearest])
            variance[block, layers] = 1 - explained[:, None]
    return analysed, variance


def _weights(offsets: np.ndarray, covariance: Covariance, normalised: bool) -> tuple[np.ndarray, np.ndarray]:
    """(target, k) weights of observations at (target, k, 3) offsets, and the share of variance that they explain."""
    among = covariance.correlation(np.linalg.norm(offsets[:, :, None] - offsets[:, None], axis=-1))
    among += covariance.noise * np.eye(offsets.shape[1])
    toward = covariance.correlation(np.linalg.norm(offsets, axis=-1))
    weights, even = np.moveaxis(np.linalg.solve(among, np.stack([toward, np.ones_like(toward)], axis=-1)), -1, 0)
    explained = (weights * toward).sum(axis=1)
    if normalised:  # the least error variance under the constraint, by a Lagrange multiplier
        weights = weights + even * ((1 - weights.sum(axis=1)) / even.sum(axis=1))[:, None]
    return weights, explained
