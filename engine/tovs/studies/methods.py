"""The experiments of papers III and IV of Horn et al. (1986), and every method, against one reference."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from tovs.errors import CoverageError, InputError
from tovs.methods import GUESSES, METHODS, resolve
from tovs.methods.editing import edit
from tovs.methods.subsets import collocate, thin
from tovs.pipeline import retrieve_orbit
from tovs.plots.figures import new_figure, pressure_axis
from tovs.records import Swath
from tovs.settings import Settings
from tovs.soundings import Soundings
from tovs.storage import StrPath
from tovs.studies.output import write_study
from tovs.verification.references import Reference
from tovs.verification.statistics import PATHS, Row, Statistics, verify

_log = logging.getLogger(__name__)

_FIGURES = ("verified", "guess_rms_k", "rms_k", "bias_k", "std_k", "slope")
_COLUMNS = ("soundings", "good", *_FIGURES, *(f"{path}_rms_k" for path in PATHS))

#: From an orbit's swaths to one set of soundings.
Recipe = Callable[[Sequence[Swath]], Soundings]


def experiments(bias: str | None = None) -> dict[str, dict[str, Recipe]]:
    """By experiment, its sets by name."""

    def method(name: str, box: str | None = None, guess: str | None = None) -> Recipe:
        settings = resolve(Settings(method=name, box=box, guess=guess, bias=bias))
        return lambda swaths: retrieve_orbit(swaths, settings)

    coarse, fine = (method("wisconsin-1986", box) for box in ("9x7", "3x3"))
    return {
        "guess": {guess: method("wisconsin-1986", "9x7", guess) for guess in GUESSES},
        "resolution": {
            "OPER": coarse,
            "ALL": fine,
            "EDIT": lambda swaths: edit(fine(swaths)),
            "SEL": lambda swaths: thin(edit(fine(swaths))),
            "COL": lambda swaths: collocate(edit(fine(swaths)), coarse(swaths)),
        },
        "method": {name: method(name) for name in METHODS},
    }


def run(
    folder: StrPath, orbits: Callable[[], Iterable[Sequence[Swath]]], reference: Reference, bias: str | None, keep: bool
) -> None:
    """`orbits` is called once for each set, so that an archive is never in memory. `keep` writes the soundings too."""
    rows: list[Row] = []
    summary: list[Row] = []
    figure, found = new_figure(12, 8), experiments(bias)
    for panels, (experiment, sets) in zip(figure.subplots(2, len(found), sharey=True).T, found.items(), strict=True):
        for name, recipe in sets.items():
            case: Row = {"experiment": experiment, "set": name}
            kept = Path(folder) / experiment / name if keep else None
            try:
                statistics = verify(_retrieved(orbits(), recipe, kept), reference)
            except (CoverageError, InputError) as error:
                _log.warning("%s has no figures: %s", name, error)
                summary.append(case | dict.fromkeys(_COLUMNS, np.nan) | {"note": str(error)})
                continue
            summary.append(case | _headline(statistics) | {"note": ""})
            rows += [case | row for row in statistics.layers]
            layers = [row for row in statistics.layers if row["path"] == "all"]
            middle = [(float(row["bottom_hpa"]) * float(row["top_hpa"])) ** 0.5 for row in layers]
            for axes, column in zip(panels, ("bias_k", "std_k"), strict=True):
                (line,) = axes.plot([row[column] for row in layers], middle, label=name)
                if experiment == "guess":
                    axes.plot([row[f"guess_{column}"] for row in layers], middle, "--", color=line.get_color())
        for axes, label in zip(panels, ("bias (K)", "standard deviation (K)"), strict=True):
            pressure_axis(axes, 100, 1000)
            axes.set_xlabel(label)
            axes.grid(alpha=0.25)
        panels[0].set_title("first guess (dashed), at 9x7" if experiment == "guess" else experiment)
        if panels[1].lines:
            panels[1].legend(fontsize="small")
    if not rows:
        raise CoverageError(f"no set could be verified: {summary[0]['note']}")
    figure.suptitle("Layer-mean virtual temperature, sounding minus reference")
    write_study(folder, "methods", rows, figure, summary)


def _retrieved(orbits: Iterable[Sequence[Swath]], recipe: Recipe, folder: Path | None) -> Iterator[Soundings]:
    for swaths in orbits:
        soundings = recipe(swaths)
        if folder and len(soundings):
            start = np.datetime_as_string(swaths[0].time[0], "s").replace("-", "").replace(":", "")
            soundings.to_netcdf(folder / f"{swaths[0].satellite}_{start}.nc")
        yield soundings


def _headline(statistics: Statistics) -> Row:
    """From 850 to 100 hPa."""
    whole, *paths = statistics.paths
    counts = [sum(int(row[name]) for row in statistics.inputs) for name in ("soundings", "good")]
    values = [*counts, *(whole[name] for name in _FIGURES), *(row["rms_k"] for row in paths)]
    return dict(zip(_COLUMNS, values, strict=True))
