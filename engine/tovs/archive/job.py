"""The work on one orbit, from its files to its soundings file. It runs in whichever process is given it."""

import importlib
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from tovs.archive.inventory import cause_of
from tovs.archive.loading import LoadedOrbit, load_orbits
from tovs.archive.outputs import RECORD_ATTRIBUTE, Record, fingerprint
from tovs.archive.plan import PlannedOrbit
from tovs.archive.report import Outcome
from tovs.errors import FormatError, InputError, OutputError
from tovs.flags import Quality, RetrievalPath
from tovs.formats import RadianceFile
from tovs.methods import METHODS
from tovs.settings import Settings
from tovs.soundings import Soundings
from tovs.threads import thread_limit

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Job:
    """What all the orbits of a run have in common."""

    settings: Settings
    settings_key: str
    folder: Path
    threads: int

    def __call__(
        self, orbits: Sequence[PlannedOrbit], kept: dict[str, RadianceFile] | None = None
    ) -> Iterator[Outcome | OutputError]:
        """Retrieve and write each orbit. A failure to write is handed back, for it is no fault of one orbit."""
        for orbit, loaded in zip(orbits, load_orbits(orbits, kept), strict=True):
            try:
                outcome: Outcome | OutputError = Outcome(
                    "retrieved", self._do(orbit, loaded), bad_files=loaded.bad_files
                )
            except OutputError as error:
                outcome = error
            except Exception as error:  # whatever an orbit provokes costs that orbit only
                _log.debug("%s failed", orbit.name, exc_info=True)
                summary = {"faults": loaded.faults}
                outcome = Outcome("failed", summary, cause_of(error), isinstance(error, InputError), loaded.bad_files)
            yield outcome

    def _do(self, orbit: PlannedOrbit, loaded: LoadedOrbit) -> dict[str, Any]:
        from tovs.pipeline import retrieve_orbit

        if not loaded.swaths:
            raise FormatError("no usable scan")
        with thread_limit(self.threads):
            soundings = retrieve_orbit(loaded.swaths, self.settings)
        summary = _summarise(soundings, loaded)
        key = "" if loaded.bad_files else fingerprint(orbit, self.settings_key)  # the file may read next time
        record = Record(orbit.satellite, orbit.span, key, loaded.grid_checksums, summary)
        attributes = {**soundings.attributes, RECORD_ATTRIBUTE: record.to_json()}
        replace(soundings, attributes=attributes).to_netcdf(self.folder / orbit.name)
        return summary

    def warm_up(self) -> None:
        """Something useful for a worker to do while it waits for another to compile the kernels."""
        for module in ("h5py", "tovs.pipeline", f"tovs.methods.{METHODS[self.settings.method].module}"):
            importlib.import_module(module)
        importlib.import_module("tovs_kernels.rows").blocks(1)  # Numba sets itself up on the first call of any kernel


def _summarise(soundings: Soundings, loaded: LoadedOrbit) -> dict[str, Any]:
    good = soundings.quality_flag == 0
    flagged = {str(flag.name).lower(): int(np.count_nonzero(soundings.quality_flag & flag)) for flag in Quality}
    paths = soundings.retrieval_path[good]
    comment = str(soundings.attributes.get("comment", ""))
    return {
        "scans": {swath.instrument: len(swath.time) for swath in loaded.swaths},
        "soundings": len(soundings),
        "good": int(good.sum()),
        "yield": round(float(good.mean()), 4),
        "good_by_path": {path.name.lower(): int(np.count_nonzero(paths == path)) for path in RetrievalPath},
        "flagged": {name: count for name, count in flagged.items() if count},
        "faults": loaded.faults,
        "warnings": [] if comment == "nothing to report" else comment.splitlines(),
    }
