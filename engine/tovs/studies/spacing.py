"""Analysis error against the spacing of observations with correlated errors (Bergman and Bonner, in Gupta 1978)."""

import numpy as np

from tovs.plots.figures import new_figure
from tovs.storage import StrPath
from tovs.studies.output import write_study
from tovs.verification.statistics import Row

K_MU = 1.56e-6  # per square km: forecast errors correlate as exp(-K_MU distance ** 2)
SPACINGS = range(100, 1601, 50)  # km
OBSERVATION_ERRORS = (0.25, 0.5, 1.0)  # over the forecast's

#: The paper's curves B, C and D: the constant of the correlation of observation errors, per square km.
CORRELATIONS = {"independent": np.inf, "as Nimbus 5 (8 k_mu)": 8 * K_MU, "as the forecast (k_mu)": K_MU}

#: (12, 2) spacings from the analysis point: a 4 x 4 grid without its corners.
NETWORK = np.array([(x, y) for x in np.arange(-1.5, 2) for y in np.arange(-1.5, 2) if abs(x) + abs(y) < 3])


def analysis_error(spacing: float, observation_error: float, k_rho: float) -> float:
    """Standard error of optimum interpolation at the middle of the network, over that of the forecast."""
    points = spacing * NETWORK
    squares = ((points[:, None] - points) ** 2).sum(axis=2)
    rho = np.eye(len(points)) if np.isinf(k_rho) else np.exp(-k_rho * squares)
    toward = np.exp(-K_MU * (points**2).sum(axis=1))
    weights = np.linalg.lstsq(np.exp(-K_MU * squares) + observation_error**2 * rho, toward)[0]
    return float(np.sqrt(max(1 - weights @ toward, 0)))


def run(folder: StrPath) -> None:
    rows: list[Row] = []
    figure = new_figure(11, 4.2)
    panels = figure.subplots(1, len(OBSERVATION_ERRORS), sharey=True)

    def curve(error: float, name: str, k_rho: float) -> list[float]:
        values = [analysis_error(spacing, error, k_rho) for spacing in SPACINGS]
        rows.extend(
            {"observation_error": error, "correlation": name, "spacing_km": spacing, "analysis_error": value}
            for spacing, value in zip(SPACINGS, values, strict=True)
        )
        return values

    perfect = curve(0.0, "none", np.inf)
    for axes, error in zip(panels, OBSERVATION_ERRORS, strict=True):
        axes.plot(SPACINGS, perfect, "k--", label="perfect observations")
        for name, k_rho in CORRELATIONS.items():
            axes.plot(SPACINGS, curve(error, name, k_rho), label=f"errors {name}")
        axes.axvline(400, color="grey", linewidth=0.8)
        axes.set(title=f"observation error {error:g} of the forecast's", xlabel="spacing (km)", ylim=(0, 1))
        axes.grid(alpha=0.25)
    panels[0].set_ylabel("analysis error over forecast error")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.suptitle("Optimum interpolation from 12 observations")
    write_study(folder, "spacing", rows, figure)
