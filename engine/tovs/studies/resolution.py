"""The Backus-Gilbert trade-off of spread and noise, with and without statistics (Rodgers, in Gupta 1978, section 2).

Height is -ln p, in scale heights. A kernel is constant in each level's cell, and is given by its integral there.
"""

import itertools

import numpy as np

from tovs.ancillary.climatology import standard_atmosphere
from tovs.levels import LEVELS, PRESSURE
from tovs.plots.figures import new_figure
from tovs.storage import StrPath
from tovs.studies.output import write_study
from tovs.studies.samples import FORECAST_COVARIANCE, nadir_scene, sample_between, tiros_n
from tovs.verification.statistics import Row

CHANNELS = (*(f"hirs-{n}" for n in (1, 2, 3, 4, 5, 6, 7, 13, 14, 15, 16)), "msu-2", "msu-3", "msu-4")
TARGETS = (700, 400, 200, 50)  # hPa
QUOTED_NOISE = 0.5  # K

_HEIGHT = -np.log(PRESSURE)
#: (level + 1,) the bounds of the cells, from the top.
EDGES = np.concatenate([_HEIGHT[:1], (_HEIGHT[1:] + _HEIGHT[:-1]) / 2, _HEIGHT[-1:]])


def trade_off(kernels: np.ndarray, covariance: np.ndarray, pressure: float) -> tuple[np.ndarray, np.ndarray]:
    """Spread, rising, and noise of the best combinations of (measurement, level) kernels with this error covariance.

    A combination a has unit area, and the least spread + price x noise variance. The spread of its averaging kernel A
    is 12 x the integral of (z - z0) ** 2 A ** 2, which for a boxcar centred on z0 is the width.
    """
    by_cell = -4 * np.diff((EDGES + np.log(pressure)) ** 3) / np.diff(EDGES) ** 2
    spread, area = (kernels * by_cell) @ kernels.T, kernels.sum(axis=1)
    prices = np.logspace(-5, 4, 91)
    a = np.linalg.solve(spread + prices[:, None, None] * covariance, area)
    a /= (a @ area)[:, None]
    return ((a @ spread) * a).sum(axis=1), np.sqrt(((a @ covariance) * a).sum(axis=1))


def systems() -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Kernels and error covariance. Statistics count as one more measurement of each level, with correlated errors."""
    radiometer = tiros_n(CHANNELS)
    brightness, jacobian = radiometer.jacobian(nadir_scene(radiometer, standard_atmosphere()))
    kernels, noise = jacobian[0, :, :LEVELS].astype(float), np.diag(radiometer.noise(brightness[0]) ** 2.0)
    found = {"radiances": (kernels, noise)}
    climate = np.cov(sample_between(30, 60).air.temperature.T)
    for name, prior in (("climatology", climate), ("forecast", FORECAST_COVARIANCE)):
        apart = np.zeros((len(kernels), LEVELS))
        found[name] = np.eye(LEVELS), prior
        found[f"radiances and {name}"] = (
            np.vstack([kernels, np.eye(LEVELS)]),
            np.block([[noise, apart], [apart.T, prior]]),
        )
    return found


def run(folder: StrPath) -> None:
    rows: list[Row] = []
    summary: list[Row] = []
    figure = new_figure(12, 4.4)
    panels = dict(zip(TARGETS, figure.subplots(1, len(TARGETS), sharex=True, sharey=True), strict=True))
    styles = ("k-", "C0:", "C0-", "C1:", "C1-")
    found = systems()
    for pressure, (style, name) in itertools.product(TARGETS, zip(styles, found, strict=True)):
        kernels, covariance = found[name]
        spread, noise = trade_off(kernels, covariance, pressure)
        case: Row = {"pressure_hpa": pressure, "information": name}
        rows += [case | {"spread_scale_heights": s, "noise_k": n} for s, n in zip(spread, noise, strict=True)]
        quoted = float(np.interp(QUOTED_NOISE, noise[::-1], spread[::-1], left=np.nan))
        summary.append(case | {"noise_k": QUOTED_NOISE, "spread_scale_heights": quoted})
        panels[pressure].loglog(spread, noise, style, label=name)
    for pressure, axes in panels.items():
        axes.set(title=f"{pressure} hPa", xlabel="spread (scale heights)", xlim=(0.05, 10), ylim=(0.05, 30))
        axes.set_xticks([0.1, 0.3, 1, 3], ["0.1", "0.3", "1", "3"])
        axes.set_yticks([0.1, 0.3, 1, 3, 10], ["0.1", "0.3", "1", "3", "10"])
        axes.grid(alpha=0.25)
    panels[TARGETS[0]].set_ylabel("noise (K)")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=len(styles))
    figure.suptitle("Backus-Gilbert trade-off for one TIROS-N field of view (HIRS and MSU, simulated)")
    write_study(folder, "resolution", rows, figure, summary)
