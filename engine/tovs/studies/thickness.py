"""Thickness error against height, with each channel left out in turn (Cook 1975, figures 1, 3 and 5)."""

import itertools

import numpy as np

from tovs.methods.thickness import Slabs, fit, metres_per_kelvin, slab_temperature
from tovs.plots.figures import new_figure, pressure_axis
from tovs.records import Atmosphere
from tovs.storage import StrPath
from tovs.studies.output import write_study
from tovs.studies.samples import nadir_scene, sample_between, tiros_n
from tovs.verification.statistics import Row

#: The paper's channels E, D, C, B and A, and its noise variance for each, in (mW m-2 sr-1 (cm-1)-1) ** 2.
CHANNELS = ("hirs-2", "hirs-1", "ssu-1", "ssu-2", "ssu-3")
NOISE_VARIANCE = np.array([0.03, 0.20, 0.12, 0.49, 3.06])
BASES = (100, 50, 10)  # hPa

_HIGHEST_LEVEL = 40  # Oxford; 0.4 hPa
_FOLDS, _NOISE_DRAWS = 20, 20


def oxford_pressure(level: np.ndarray) -> np.ndarray:
    """hPa."""
    return 1013.246 * np.exp(-0.2 * (level - 1))


def slabs_over(base: float) -> Slabs:
    """From the base to each Oxford level that is over half a level higher."""
    return [(base, top) for top in oxford_pressure(np.arange(_HIGHEST_LEVEL + 1)).tolist() if top < 0.9 * base]


def populations() -> dict[str, Atmosphere]:
    return {"winter 50-70": sample_between(50, 70, winter=True).air, "tropical": sample_between(0, 25).air}


def radiances(air: Atmosphere) -> np.ndarray:
    """(n, channel) without noise."""
    radiometer = tiros_n(CHANNELS)
    return radiometer.bands.radiance(radiometer.brightness_temperature(nadir_scene(radiometer, air)).astype(float))


def monte_carlo_error(radiance: np.ndarray, noise_variance: np.ndarray, temperature: np.ndarray) -> np.ndarray:
    """(slab,) RMS error, K, of retrievals from noisy radiances, each by a regression fitted without its profile."""
    rng, fold = np.random.default_rng(0), np.arange(len(radiance)) % _FOLDS
    noisy = radiance + np.sqrt(noise_variance) * rng.standard_normal((_NOISE_DRAWS, *radiance.shape))
    errors = [
        fit(radiance[~held], noise_variance, temperature[~held]).temperature(noisy[:, held]) - temperature[held]
        for held in fold == np.arange(_FOLDS)[:, None]
    ]
    return np.sqrt((np.concatenate(errors, axis=1) ** 2).mean(axis=(0, 1)))


def run(folder: StrPath) -> None:
    rows: list[Row] = []
    samples = populations()
    figure = new_figure(12, 8)
    panels = figure.subplots(len(samples), len(BASES), sharey=True, sharex="row")
    for axes, ((name, air), base) in zip(panels.flat, itertools.product(samples.items(), BASES), strict=True):
        slabs, radiance = slabs_over(base), radiances(air)
        temperature, depth = slab_temperature(air.temperature, slabs), metres_per_kelvin(slabs)
        tops = [top for _, top in slabs]
        for left_out in ("none", *CHANNELS):
            kept = np.array(CHANNELS) != left_out
            given = radiance[:, kept], NOISE_VARIANCE[kept], temperature
            predicted, found = depth * fit(*given).temperature_error, depth * monte_carlo_error(*given)
            case: Row = {"sample": name, "profiles": len(air), "base_hpa": base, "left_out": left_out}
            rows += [
                case | {"top_hpa": top, "predicted_error_m": p, "monte_carlo_error_m": f}
                for top, p, f in zip(tops, predicted, found, strict=True)
            ]
            if kept.all():
                axes.plot(predicted, tops, "k", linewidth=2, label="all five channels")
                axes.plot(found, tops, "ko", markersize=4, fillstyle="none", label="all five, by Monte Carlo")
            else:
                axes.plot(predicted, tops, "--" if "hirs" in left_out else "-", label=f"without {left_out}")
        axes.set_title(f"{name}, base {base} hPa", fontsize=10)
        axes.grid(alpha=0.25)
    for axes in panels[:, 0]:
        pressure_axis(axes, 0.4, 100)
        axes.set_xlim(left=0)
    panels[0, -1].legend(loc="lower right", fontsize=9)
    figure.supxlabel("standard error of the thickness from the base (m)", fontsize=10)
    figure.suptitle("TIROS-N thickness error, with each channel left out (simulated)")
    write_study(folder, "thickness", rows, figure)
