"""`tovs study thickness`."""

import argparse

from tovs.cli.study.options import add_output
from tovs.studies import thickness

configure = add_output


def run(arguments: argparse.Namespace) -> int:
    thickness.run(arguments.output)
    return 0
