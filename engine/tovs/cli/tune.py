"""`tovs tune`."""

import argparse
import logging
from pathlib import Path

from tovs.errors import InputError

_log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", metavar="INPUT", help="radiance files or folders of them")
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help="the bias file, for --bias")
    reference = parser.add_mutually_exclusive_group(required=True)
    reference.add_argument("--background", nargs="+", action="extend", metavar="FILE", help="a reanalysis")
    reference.add_argument("--sondes", nargs="+", action="extend", metavar="FILE", help="radiosonde ascents")
    parser.add_argument(
        "--tables", metavar="DIR", help="a folder from `tovs train`, searched before the built-in tables"
    )


def run(arguments: argparse.Namespace) -> int:
    from tovs.archive import iter_orbits
    from tovs.formats.sondes import read_sondes
    from tovs.methods import resolve
    from tovs.settings import Settings
    from tovs.training.bias import tune

    resolve(Settings(background=tuple(arguments.background or ()), tables=arguments.tables))
    given = {Path(path).resolve() for path in (*arguments.inputs, *(arguments.background or arguments.sondes))}
    if Path(arguments.output).resolve() in given:
        raise InputError(f"{arguments.output} is one of the inputs")
    bias = tune(iter_orbits(arguments.inputs), arguments.background or read_sondes(arguments.sondes), arguments.tables)
    bias.to_netcdf(arguments.output)
    print("satellite channel    nadir K   left K  right K  error K spread K    boxes")
    for e, across in enumerate(bias.scan_bias):
        kelvins = across[len(across) // 2], across[0], across[-1], bias.standard_error[e], bias.departure_spread[e]
        print(f"{bias.satellite[e]:<10}{bias.channel[e]:<9}", *(f"{k:8.2f}" for k in kelvins), f"{bias.count[e]:8d}")
    if arguments.sondes:
        _log.warning("Radiosondes end by 10 hPa: channels that see higher are tied to the climatology there.")
    _log.info("wrote %s", arguments.output)
    return 0
