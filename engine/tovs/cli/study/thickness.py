"""`tovs study thickness`."""

import argparse

from tovs.cli.study.options import add_output, add_population
from tovs.studies import thickness
from tovs.studies.samples import populations


def configure(parser: argparse.ArgumentParser) -> None:
    add_output(parser)
    add_population(parser)
    channels = f"of TIROS-N (default: {' '.join(thickness.CHANNELS)})"
    parser.add_argument(
        "--channels", nargs="+", type=str.lower, default=thickness.CHANNELS, metavar="NAME", help=channels
    )
    bases = "the bottoms of the slabs (default: 100 50 10)"
    parser.add_argument("--base-level", nargs="+", type=float, default=thickness.BASES, metavar="HPA", help=bases)


def run(arguments: argparse.Namespace) -> int:
    samples = populations(arguments.profiles, arguments.latitudes)
    thickness.run(arguments.output, samples, arguments.channels, arguments.base_level)
    return 0
