"""`tovs plot section`."""

import argparse

from tovs.cli.plot import add_output, add_variable
from tovs.plots.figures import save_figure
from tovs.plots.sections import section
from tovs.soundings import read_soundings


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("soundings", metavar="SOUNDINGS", help="a soundings file")
    add_output(parser)
    add_variable(parser)
    parser.add_argument("--top", type=float, metavar="HPA", help="default: 10, or 100 for humidity")


def run(arguments: argparse.Namespace) -> int:
    save_figure(section(read_soundings(arguments.soundings), arguments.variable, arguments.top), arguments.output)
    return 0
