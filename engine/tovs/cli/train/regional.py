"""`tovs train regional`."""

import argparse


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("means", nargs="+", metavar="FILE", help="monthly means on pressure levels, in netCDF")
    parser.add_argument("-o", "--output", required=True, metavar="DIR", help="the folder for the table")


def run(arguments: argparse.Namespace) -> int:
    from tovs.training.regional import train_regional

    print(train_regional(arguments.means, arguments.output))
    return 0
