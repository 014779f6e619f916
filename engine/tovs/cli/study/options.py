"""The option that every study has."""

import argparse


def add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", required=True, metavar="DIR", help="for the tables and the figure")
