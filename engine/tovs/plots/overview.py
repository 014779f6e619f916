"""One orbit at a glance."""

from typing import TYPE_CHECKING

import numpy as np

from tovs.plots.figures import new_figure
from tovs.plots.maps import draw_swaths
from tovs.plots.projections import choose_projection
from tovs.plots.quantities import located, provenance
from tovs.plots.sections import draw_section, nadir_track
from tovs.soundings import Soundings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def overview(soundings: Soundings) -> "Figure":
    """A map of temperature at 500 hPa, above a section along the track that it marks."""
    soundings = located(soundings)
    track = nadir_track(soundings)
    projection = choose_projection(soundings.latitude, soundings.longitude)
    figure = new_figure(10, 8.2)
    above, below = figure.subplots(2, 1, height_ratios=[1.6, 1])
    draw_swaths(above, [soundings], projection)
    x, y = projection.forward(track.latitude, (track.longitude + 180) % 360 - 180)
    above.plot(x[0], y[0], "o", color="black", markersize=4)
    x[np.abs(np.diff(x, prepend=x[0])) > 1] = np.nan  # where the track leaves the map at one side for the other
    above.plot(x, y, color="black", linewidth=0.6, linestyle=(0, (4, 3)))
    draw_section(below, track)
    figure.suptitle(provenance([soundings]))
    return figure
