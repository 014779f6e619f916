"""The learned first guess: a network that turns a box's features into a profile and its standard error."""

from dataclasses import dataclass

import numpy as np

from tovs import tables
from tovs.errors import CoverageError
from tovs.instruments import channel_names
from tovs.methods.optimal.channels import FAMILIES, family_of, usable
from tovs.methods.optimal.features import ANSWER_SCALE
from tovs.threads import spread
from tovs_kernels.algebra import tiled, transform_rows
from tovs_kernels.network import evaluate

_INPUT_LIMIT = 8.0  # whitened features beyond this are cut back, so that nonsense cannot drive the network far
_FAMILIAR = 4.0  # mean square of the whitened features, in its training mean, up to which the stated errors hold


@dataclass(frozen=True, eq=False)
class Whitening:
    """One satellite's way from features to the network's inputs."""

    centre: np.ndarray  #: (feature,)
    precision: np.ndarray  #: (feature, feature) the inverse of their covariance
    matrix: np.ndarray  #: (feature, feature); it leaves a mean square of 1
    identity: np.ndarray  #: (satellite,) 1 for this one
    channels: int  #: how many of the last features are channels

    def inputs(self, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(n, input): whitened features, 1 for each missing channel, and the identity. Also their (n,) mean square."""
        count, size = features.shape
        centred = features - self.centre
        fill_missing(centred, self.precision)
        white = np.empty_like(centred)
        spread(transform_rows, count, tiled(self.matrix), centred, white)
        identity = np.broadcast_to(self.identity, (count, len(self.identity)))
        parts = white.clip(-_INPUT_LIMIT, _INPUT_LIMIT), np.isnan(features[:, -self.channels :]), identity
        return np.concatenate(parts, axis=1, dtype=np.float32), np.einsum("nk,nk->n", white, white) / size


def fill_missing(values: np.ndarray, precision: np.ndarray) -> None:
    """Replace each NaN of (n, feature) centred values by its Gaussian expectation, given the rest of its row."""
    missing = np.isnan(values)
    rows = np.flatnonzero(missing.any(axis=1))
    keys = np.packbits(missing[rows], axis=1)
    _, pattern, counts = np.unique(keys.view(f"V{keys.shape[1]}").ravel(), return_inverse=True, return_counts=True)
    for group in np.split(rows[np.argsort(pattern, kind="stable")], np.cumsum(counts))[:-1]:
        absent = missing[group[0]]
        slopes = -np.linalg.solve(precision[np.ix_(absent, absent)], precision[np.ix_(absent, ~absent)])
        known = values[group][:, ~absent]
        values[group[:, None], absent] = np.einsum("nk,ak->na", known, slopes.astype(np.float32))


def load_prior(satellite: str, folder: str | None) -> tables.Table:
    """The table of `tovs train prior`: the one in `folder` if it was trained for the satellite, or else built in."""
    name = f"prior_{family_of(satellite)}"
    for place in (folder, None):
        if satellite in (table := tables.load(name, place))["satellites"]:
            return table
    raise CoverageError(f"no prior was trained for {satellite}; `tovs train prior` makes one")


def network_channels(satellite: str) -> tuple[str, ...]:
    return usable(channel_names(FAMILIES[family_of(satellite)]))


def predict(prior: tables.Table, satellite: str, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(n, answer) means and standard errors. The errors grow where the features are unlike any in training."""
    identity = prior["satellites"] == satellite
    own = (prior[key][identity][0] for key in ("centre", "precision", "whitening"))
    inputs, novelty = Whitening(*own, identity, len(network_channels(satellite))).inputs(features)  # type: ignore[call-arg]
    outputs = np.empty((len(inputs), 2, len(ANSWER_SCALE)), np.float32)
    layers = (prior[key] for key in ("first_layer", "middle_layers", "last_layer"))
    spread(evaluate, len(inputs), *layers, inputs, outputs.reshape(len(inputs), -1))
    doubt = np.sqrt(np.maximum(novelty / _FAMILIAR, 1))[:, None]
    mean, error = outputs[:, 0] * ANSWER_SCALE, np.exp(outputs[:, 1].clip(-4, 2)) * ANSWER_SCALE * doubt
    blind = np.isnan(features[:, -len(network_channels(satellite)) :]).all(axis=1)
    if blind.any():  # only the climatology is known
        mean[blind], error[blind, :-1] = 0, np.sqrt(np.diag(prior["climate_covariance"]))
    return mean, error
