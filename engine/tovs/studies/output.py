"""What every study writes: a CSV table and a figure."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from tovs.plots.figures import render
from tovs.storage import StrPath, write_atomically
from tovs.verification.report import Table
from tovs.verification.statistics import Row

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_log = logging.getLogger(__name__)


def write_study(folder: StrPath, name: str, rows: Sequence[Row], figure: "Figure") -> None:
    """Write NAME.csv, whose columns are the keys of the first row, and NAME.png. Both are made first."""
    contents = {"csv": Table(name, "", list(rows[0]), rows).to_csv(), "png": render(figure)}
    for suffix, content in contents.items():
        path = Path(folder) / f"{name}.{suffix}"
        write_atomically(path, content)
        _log.info("wrote %s", path)
