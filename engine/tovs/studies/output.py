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


def write_study(folder: StrPath, name: str, rows: Sequence[Row], figure: "Figure", summary: Sequence[Row] = ()) -> None:
    """Write NAME.csv, NAME.png and, if there is one, NAME-summary.csv. A table's columns are its first row's keys."""
    tables = {f"{name}.csv": rows, f"{name}-summary.csv": summary}
    contents = {file: Table(name, "", list(table[0]), table).to_csv() for file, table in tables.items() if table}
    for file, content in (contents | {f"{name}.png": render(figure)}).items():
        write_atomically(Path(folder) / file, content)
        _log.info("wrote %s", Path(folder) / file)
