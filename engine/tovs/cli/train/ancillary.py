"""`tovs train ancillary`."""

import argparse


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("climatology", help="the folder with CIRA-86, COADS, the SST, ozone and NCEP June files")
    parser.add_argument("surface", help="the folder with etopo20.cdf and landsea.nc")
    parser.add_argument("-o", "--output", required=True, metavar="DIR", help="the folder for the tables")


def run(arguments: argparse.Namespace) -> int:
    from tovs.training.ancillary import train_ancillary

    train_ancillary(arguments.climatology, arguments.surface, arguments.output)
    return 0
