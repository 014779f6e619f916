"""`tovs train transmittance`."""

import argparse


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("references", nargs="+", metavar="FILE", help="reference optical depths, one file a sensor")
    parser.add_argument("-o", "--output", required=True, metavar="DIR", help="the folder for the tables")


def run(arguments: argparse.Namespace) -> int:
    from tovs.training.transmittance import train_transmittance

    for path in arguments.references:
        train_transmittance(path, arguments.output)
    return 0
