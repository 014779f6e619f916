"""`tovs plot weighting`."""

import argparse

from tovs.cli.plot import add_output
from tovs.plots.figures import save_figure
from tovs.plots.weighting import weighting_functions


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("satellite", nargs="?", default="tiros-n", metavar="SATELLITE", help="default: tiros-n")
    parser.add_argument("instruments", nargs="*", default=(), metavar="INSTRUMENT", help="default: all that it carries")
    add_output(parser)
    parser.add_argument("--zenith", type=float, default=0, metavar="DEGREES", help="default: %(default)s")


def run(arguments: argparse.Namespace) -> int:
    save_figure(weighting_functions(arguments.satellite, arguments.instruments, arguments.zenith), arguments.output)
    return 0
