"""Brightness temperatures in BUFR: NCEP's, whose tables are embedded, and WMO's sequence 3-10-008."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tovs.errors import FormatError
from tovs.formats import bufr_messages, layouts, times
from tovs.formats.content import Content
from tovs.formats.screening import tally
from tovs.formats.views import Views, to_swaths
from tovs.instruments import INSTRUMENTS
from tovs.records import Swath

NAME = "BUFR"

_LONGEST_PREFIX = 256  # bytes of bulletin header or record length before the first message
_BAD_SCAN = sum(layouts.KLM_FLAGS.values()) >> 8  # WMO's 24-bit scan status is the top of Level 1b's word


@dataclass(frozen=True)
class _Dialect:
    """The mnemonic of each element; where there are several, the first that is present."""

    satellite: str
    sensor: str
    calendar: tuple[str, ...]
    position: str
    latitude: tuple[str, ...]
    longitude: tuple[str, ...]
    zenith: str
    channel: str
    temperature: tuple[str, ...]
    sensors: Mapping[int, str]  #: by the code in `sensor`; those that are not in INSTRUMENTS are refused by name
    first_channel: Mapping[str, int] = field(default_factory=dict)  #: where it is not 1
    status: str = ""


_NCEP = _Dialect(
    satellite="SAID",
    sensor="SIID",
    calendar=("YEAR", "MNTH", "DAYS", "HOUR", "MINU", "SECO"),
    position="FOVN",
    latitude=("CLAT", "CLATH"),
    longitude=("CLON", "CLONH"),
    zenith="SAZA",
    channel="CHNM",
    temperature=("TMBR",),
    sensors={
        605: "hirs", 606: "hirs", 607: "hirs", 623: "msu", 627: "ssu", 570: "amsu-a",
        203: "MHS", 221: "IASI", 420: "AIRS", 574: "AMSU-B", 620: "CrIS", 621: "ATMS",
    },
)  # fmt: skip
_WMO = _Dialect(
    satellite="B001007",
    sensor="B002048",
    calendar=tuple(f"B00400{number}" for number in range(1, 7)),
    position="B005043",
    latitude=("B005001", "B005002"),
    longitude=("B006001", "B006002"),
    zenith="B007024",
    channel="B002150",
    temperature=("B012063", "B012163"),
    sensors={0: "hirs", 1: "msu", 2: "ssu", 3: "amsu-a", 4: "AMSU-B", 5: "AVHRR", 11: "MHS"},
    first_channel={"msu": 21, "ssu": 25, "amsu-a": 28},
    status="B033030",
)


def recognises(content: Content) -> bool:
    return bool(bufr_messages.START.search(content.data, 0, _LONGEST_PREFIX))


def read(content: Content) -> list[Swath]:
    parts = defaultdict(list)
    for found, faults in bufr_messages.decode(content, _convert):
        content.faults.update(faults)
        for instrument, views in found:
            parts[instrument].append(views)
    swaths = [
        swath
        for instrument in INSTRUMENTS
        if instrument in parts
        for swath in to_swaths(Views.join(parts.pop(instrument)), instrument, content.faults)
    ]
    if not swaths:
        raise FormatError("BUFR with no radiances that can be used")
    return swaths


def _convert(batch: Any) -> tuple[list[tuple[str, Views]], Counter[str]]:
    """The views of each instrument in a batch of subsets, and what was passed over."""
    columns = dict(reversed(list(zip(batch.schema.names, batch.columns, strict=True))))  # the first of each name
    dialect = _NCEP if _NCEP.satellite in columns else _WMO
    if "SIDU" in columns and dialect.sensor not in columns:
        return [], Counter({"subsets in NCEP's layout of before February 2002, not supported": batch.num_rows})
    if dialect.sensor not in columns:
        return [], Counter({"subsets of soundings or other reports, not of an instrument's scans": batch.num_rows})
    sensor = _numbers(columns, dialect.sensor)
    found, faults = [], Counter[str]()
    for code in np.unique(sensor[~np.isnan(sensor)]):
        rows, name = sensor == code, dialect.sensors.get(int(code), f"instrument {code:g}")
        if name not in INSTRUMENTS:
            tally(faults, f"views of {name}, an instrument that is not supported", rows)
            continue
        if dialect.status in columns:
            flagged = np.nan_to_num(_numbers(columns, dialect.status)).astype(np.int64) & _BAD_SCAN != 0
            tally(faults, "views flagged unusable", rows & flagged)
            rows &= ~flagged
        found.append((name, _views(columns, dialect, name, rows)))
    tally(faults, "views that name no instrument", np.isnan(sensor))
    return found, faults


def _views(columns: Mapping[str, Any], dialect: _Dialect, instrument: str, rows: np.ndarray) -> Views:
    return Views(
        wmo_id=_numbers(columns, dialect.satellite)[rows],
        time=times.from_calendar(np.array([_numbers(columns, name)[rows] for name in dialect.calendar])),
        position=_numbers(columns, dialect.position)[rows],
        latitude=_numbers(columns, *dialect.latitude)[rows],
        longitude=_numbers(columns, *dialect.longitude)[rows],
        zenith=_numbers(columns, dialect.zenith)[rows],
        temperature=_temperatures(columns, dialect, instrument)[rows],
    )


def _temperatures(columns: Mapping[str, Any], dialect: _Dialect, instrument: str) -> np.ndarray:
    """(subset, channel) K, placed by the channel number that goes with each."""
    for column in columns.values():
        if (group := getattr(column.type, "value_type", None)) and dialect.channel in getattr(group, "names", ()):
            break
    else:
        raise LookupError(f"the subsets lack a repeated {dialect.channel}")
    members = dict(zip(group.names, column.flatten().flatten(), strict=True))
    subset = np.repeat(np.arange(len(column)), np.nan_to_num(_to_numpy(column.value_lengths())).astype(np.int64))
    channel = _numbers(members, dialect.channel) - dialect.first_channel.get(instrument, 1)
    temperature = np.full((len(column), len(INSTRUMENTS[instrument].channels)), np.nan, np.float32)
    wanted = (channel >= 0) & (channel < temperature.shape[1])
    kelvin = _numbers(members, *dialect.temperature)
    temperature[subset[wanted], channel[wanted].astype(np.int64)] = np.clip(kelvin[wanted], -1e30, 1e30)
    return temperature


def _numbers(columns: Mapping[str, Any], *names: str) -> np.ndarray:
    for name in names:
        if name in columns:
            return _to_numpy(columns[name])
    raise LookupError(f"the subsets lack {names[0]}")


def _to_numpy(column: Any) -> np.ndarray:
    """float64, with NaN for missing values. Arrow's own conversion would import pandas, which is slow to load."""
    column = column.cast("float64")
    if not len(column):
        return np.empty(0)
    present, data = column.buffers()
    own = slice(column.offset, column.offset + len(column))
    values = np.frombuffer(data, np.float64, own.stop)[own]
    if not column.null_count:
        return values
    return np.where(np.unpackbits(np.frombuffer(present, np.uint8), bitorder="little")[own], values, np.nan)
