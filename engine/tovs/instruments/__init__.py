"""Satellites and instruments, as data."""

from collections.abc import Iterable

from tovs.errors import InputError
from tovs.instruments.satellites import SATELLITES, Satellite
from tovs.instruments.sensors import INSTRUMENTS, Instrument


def find_satellite(name: str) -> Satellite:
    if not isinstance(name, str) or name.lower() not in SATELLITES:
        raise InputError(f"unknown satellite {name!r}; choose from {', '.join(SATELLITES)}")
    return SATELLITES[name.lower()]


def find_instrument(satellite: str, name: str) -> Instrument:
    """An instrument that the satellite carries."""
    carried = find_satellite(satellite).sensors
    if not isinstance(name, str) or name.lower() not in carried:
        raise InputError(f"{satellite} has no instrument {name!r}; it carries {', '.join(carried)}")
    return INSTRUMENTS[name.lower()]


def channel_names(instruments: Iterable[str]) -> tuple[str, ...]:
    """The channels of several instruments, one after another."""
    return tuple(channel for name in instruments for channel in INSTRUMENTS[name].channels)


def instrument_of(channel: str) -> Instrument:
    return INSTRUMENTS[channel.rpartition("-")[0]]
