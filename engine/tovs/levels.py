"""The vertical grid: the 40 TOVS pressure levels and the standard layers between them."""

import itertools

import numpy as np

#: hPa, top first. Between levels, temperature, ozone and ln humidity are linear in ln p.
PRESSURE = np.array([
    0.1, 0.2, 0.5, 1, 1.5, 2, 3, 4, 5, 7, 10, 15, 20, 25, 30, 50, 60, 70, 85, 100,
    115, 135, 150, 200, 250, 300, 350, 400, 430, 475, 500, 570, 620, 670, 700, 780, 850, 920, 950, 1000,
])  # fmt: skip
LEVELS = len(PRESSURE)

#: hPa, top first: the edges of the 15 standard layers.
LAYER_EDGES = np.array([0.5, 1, 2, 5, 10, 30, 50, 70, 100, 200, 300, 400, 500, 700, 850, 1000])
LAYERS = len(LAYER_EDGES) - 1


def level(pressure: float) -> int:
    """Index of the level at exactly `pressure` hPa."""
    return PRESSURE.tolist().index(pressure)


def layer_mean_weights(bottom: float, top: float) -> np.ndarray:
    """(level,) weights that give the mean in ln p of a profile between two pressures, which need not be levels."""
    log_p = np.log(PRESSURE)
    nodes = np.unique(np.clip(log_p, np.log(top), np.log(bottom)))
    return np.trapezoid(interpolation_weights(PRESSURE, np.exp(nodes)), nodes, axis=0) / np.log(bottom / top)


def interpolation_weights(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """(target, source) weights, linear in ln p and constant past the ends. `source` rises."""
    log_source, log_target = np.log(source), np.log(target)
    return np.stack([np.interp(log_target, log_source, row) for row in np.eye(len(source))], axis=1)


#: (layer + 1,) the levels that bound the standard layers, and (layer, level) the weights of their means.
EDGE_LEVELS = np.array([level(edge) for edge in LAYER_EDGES])
LAYER_WEIGHTS = np.array([layer_mean_weights(bottom, top) for top, bottom in itertools.pairwise(LAYER_EDGES)])
