"""`tovs train statistics`."""

import argparse


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("profiles", nargs="+", help="reanalysis, profile or radiosonde files, or folders of them")
    parser.add_argument("-o", "--output", required=True, metavar="DIR", help="the folder for the table")


def run(arguments: argparse.Namespace) -> int:
    from tovs.training.statistics import train_statistics

    train_statistics(arguments.profiles, arguments.output)
    return 0
