"""`tovs study placing`."""

import argparse

from tovs.cli.study.options import add_output
from tovs.studies import placing

configure = add_output


def run(arguments: argparse.Namespace) -> int:
    placing.run(arguments.output)
    return 0
