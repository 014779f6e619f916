"""`tovs plot map`."""

import argparse

from tovs.archive.gridding import SoundingFiles
from tovs.cli.plot import add_output, add_variable
from tovs.plots.figures import save_figure
from tovs.plots.maps import swath_map
from tovs.plots.projections import VIEWS


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("soundings", nargs="+", metavar="SOUNDINGS", help="soundings files, or folders of them")
    add_output(parser)
    add_variable(parser)
    parser.add_argument("--level", type=float, metavar="HPA", help="a level, or the bottom of a layer; default: 500")
    parser.add_argument("--channel", metavar="NAME", help="for brightness temperatures, such as msu-2")
    parser.add_argument("--view", choices=VIEWS, help="default: whatever frames the soundings best")


def run(arguments: argparse.Namespace) -> int:
    files = SoundingFiles(arguments.soundings)
    figure = swath_map(list(files), arguments.variable, arguments.level, arguments.channel, arguments.view)
    save_figure(figure, arguments.output)
    return int(bool(files.failed))
