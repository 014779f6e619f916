"""Finding and reading the fields of reanalysis files: ERA5 in its old and new layouts, NCEP, and CF in general."""

import functools
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tovs import netcdf
from tovs.ancillary.background_grid import Grid
from tovs.errors import FormatError
from tovs.thermodynamics import GRAVITY, STANDARD_LAPSE_EXPONENT

#: Spellings of a unit, without spaces, underscores, powers or capitals, and the (factor, offset) to ours.
Units = Mapping[str, tuple[float, float]]

_KELVIN: Units = {"|k|degk|kelvin|degrees?k": (1, 0), "c|°c|degc|degrees?c|(degrees?)?celsius": (1, 273.15)}
_HECTOPASCAL: Units = {"pa|pascals?": (0.01, 0), "hpa|hectopascals?|mb|mbar|millibars?": (1, 0)}
_GRAMS: Units = {"|1|kg/kg|kgkg-1|g/g": (1000, 0), "g/kg|gkg-1|grams/kg|1e-3|0.001": (1, 0)}
_PERCENT: Units = {"|%|percent": (1, 0), "1|fraction|0-1": (100, 0)}
_METRES: Units = {"m|gpm|meters?|metres?": (1, 0), "m2s-2|m2/s2|j/kg": (1 / GRAVITY, 0)}
_PPMV: Units = {"kg/kg|kgkg-1": (1e6 * 28.964 / 47.998, 0), "mol/mol|molmol-1": (1e6, 0), "ppmv?|1e-0?6": (1, 0)}


@dataclass(frozen=True)
class Quantity:
    """Something that a background can give."""

    on_levels: bool
    aliases: str  #: variable names and CF standard names, in lower case
    units: Units
    limits: tuple[float, float]  #: in our units; a value outside them is a fill value, declared or not
    downward: float | None = 0  #: under the lowest level, value ~ p ** this; None leaves it missing


QUANTITIES = {
    "temperature": Quantity(
        True, "t air ta tmp temperature air_temperature", _KELVIN, (100, 400), STANDARD_LAPSE_EXPONENT
    ),
    "specific humidity": Quantity(True, "q shum hus qv spfh specific_humidity", _GRAMS, (-1, 60)),
    "mixing ratio": Quantity(True, "humidity_mixing_ratio", _GRAMS, (-1, 60)),
    "relative humidity": Quantity(True, "rhum rh hur relhum relative_humidity", _PERCENT, (-30, 200)),
    "mixed-phase relative humidity": Quantity(True, "r", _PERCENT, (-30, 200)),  # ECMWF's definition
    "ozone": Quantity(
        True, "o3 ozone ozone_mass_mixing_ratio mass_fraction_of_ozone_in_air mole_fraction_of_ozone_in_air",
        _PPMV, (-1, 50),
    ),
    "height": Quantity(True, "z hgt gh zg h geopotential geopotential_height", _METRES, (-1500, 1e5), None),
    "surface pressure": Quantity(
        False, "sp ps pres psfc surface_pressure surface_air_pressure", _HECTOPASCAL, (300, 1150)
    ),
    "sea-level pressure": Quantity(
        False, "msl slp psl mslp prmsl mean_sea_level_pressure air_pressure_at_mean_sea_level "
        "air_pressure_at_sea_level", _HECTOPASCAL, (800, 1150),
    ),
    "skin temperature": Quantity(False, "skt ts skin_temperature surface_temperature", _KELVIN, (150, 380)),
    "orography": Quantity(
        False, "z hgt orog phis geopotential geopotential_at_surface surface_geopotential surface_altitude",
        _METRES, (-600, 9000),
    ),
}  # fmt: skip

_LEVEL_NAMES = r"(pressure_?)?(level|lev\d?)|plev|pressure|isobaric\w*"
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")


@dataclass(frozen=True, eq=False)
class Field:
    """One variable of one file, not yet read."""

    path: Path
    name: str
    quantity: str
    axes: tuple[str, ...]  #: what each dimension is: time, level, latitude, longitude, expver or single
    grid: Grid
    pressure: np.ndarray  #: (level,) hPa in the file's order; one zero for a field of the surface
    times: np.ndarray  #: (time,) datetime64[ms]
    conversion: tuple[float, float]

    def read(self, step: int) -> np.ndarray:
        """(latitude, longitude, level) float32 in our units, on the grid's rising axes."""
        picks = {"time": step, "single": 0}
        with netcdf.open_dataset(self.path) as dataset:
            values = dataset.variables[self.name].read(tuple(picks.get(axis, slice(None)) for axis in self.axes))
        axes = [axis for axis in self.axes if axis not in picks]
        order = ("expver", "latitude", "longitude", "level")
        absent = [axis for axis in order if axis not in axes]
        values = np.expand_dims(values, tuple(range(len(absent)))).transpose([(absent + axes).index(a) for a in order])
        values = functools.reduce(np.fmax, values)  # each time is in ERA5 or in its early release, ERA5T
        with np.errstate(over="ignore"):
            values = values[self.grid.rows[:, None], self.grid.columns].astype(np.float32, copy=False)
            stated = (values > -999) & (values < 1e9)  # fill values that nobody declared are outside these
            values *= self.conversion[0]
        values += self.conversion[1]
        low, high = QUANTITIES[self.quantity].limits
        plausible = (values >= low) & (values <= high)
        if 2 * np.count_nonzero(plausible) < np.count_nonzero(stated & (values != self.conversion[1])):
            raise FormatError(
                f"{self.path}: most values of {self.name} are impossible for {self.quantity}: wrong units?"
            )
        values[~plausible] = np.nan
        return values


def find_fields(path: Path) -> list[Field]:
    """The fields of a file that a background can use. Only coordinates are read."""
    with netcdf.open_dataset(path) as dataset:
        variables = dataset.variables
        found = [_field(path, name, variables) for name in variables if len(variables[name].dimensions) > 1]
    return [field for field in found if field]


def _field(path: Path, name: str, variables: Mapping[str, netcdf.Variable]) -> Field | None:
    variable = variables[name]
    candidates = [
        key
        for alias in (name.lower(), variable.attributes.get("standard_name"))
        for key, quantity in QUANTITIES.items()
        if alias in quantity.aliases.split()
    ]
    if not candidates:
        return None
    scalars = [n for n in str(variable.attributes.get("coordinates", "")).split() if n in variables]
    scalars = [n for n in scalars if not variables[n].dimensions]
    role = {n: _role(n, variables.get(n)) for n in (*scalars, *variable.dimensions)}
    coordinate = {axis: n for n, axis in role.items() if n in variables}
    quantity = next((key for key in candidates if QUANTITIES[key].on_levels == ("level" in coordinate)), None)
    # NCEP gives the tropopause's pressure the same name as the surface's.
    if quantity is None or "tropopause" in str(variable.attributes.get("level_desc", "")).lower():
        return None
    if not {"latitude", "longitude"} <= coordinate.keys():
        raise FormatError(
            f"{path}: {name} is not on a latitude-longitude grid: it has {', '.join(variable.dimensions)}"
        )
    for dimension, size in zip(variable.dimensions, variable.shape, strict=True):
        if role[dimension] == "single" and size != 1:
            raise FormatError(
                f"{path}: {name} has {size} entries along {dimension}, which is not pressure, place or a CF time"
            )
    grid = Grid.from_axes(*(variables[coordinate[axis]].read() for axis in ("latitude", "longitude")))
    pressure = _pressure(path, coordinate["level"], variables) if "level" in coordinate else np.zeros(1)
    if quantity == "orography":  # it does not change, and its date is arbitrary
        times = np.zeros(1, "datetime64[ms]")
    else:
        times = _times(path, name, coordinate.get("time"), variables)
    conversion = _conversion(variable, QUANTITIES[quantity].units)
    if conversion is None:
        raise FormatError(f"{path}: {name} has units {variable.attributes.get('units', '')!r}, unknown for {quantity}")
    return Field(path, name, quantity, tuple(role[d] for d in variable.dimensions), grid, pressure, times, conversion)


def _role(name: str, coordinate: netcdf.Variable | None) -> str:
    if name == "expver":
        return name
    if coordinate is None:
        return "single"
    units, standard_name = (str(coordinate.attributes.get(key, "")).lower() for key in ("units", "standard_name"))
    for axis, direction in ("latitude", "north"), ("longitude", "east"):
        if name.lower() in (axis, axis[:3]) or standard_name == axis or units.endswith(direction):
            return axis
    if " since " in units:
        return "time"
    if _conversion(coordinate, _HECTOPASCAL) or (not units and re.fullmatch(_LEVEL_NAMES, name.lower())):
        return "level"
    return "single"


def _conversion(variable: netcdf.Variable, units: Units) -> tuple[float, float] | None:
    spelling = re.sub(r"[\s_*^()]", "", str(variable.attributes.get("units", "")).lower())
    return next((conversion for pattern, conversion in units.items() if re.fullmatch(pattern, spelling)), None)


def _pressure(path: Path, name: str, variables: Mapping[str, netcdf.Variable]) -> np.ndarray:
    values = variables[name].read().astype(float).ravel()
    factor, _ = _conversion(variables[name], _HECTOPASCAL) or (0.01 if values.max() > 2000 else 1, 0)
    pressure = (values * factor).round(5)
    if not ((pressure > 0) & (pressure <= 1300)).all():
        raise FormatError(f"{path}: {name} runs from {pressure.min():g} to {pressure.max():g} hPa: wrong units?")
    return pressure


def _times(path: Path, name: str, axis: str | None, variables: Mapping[str, netcdf.Variable]) -> np.ndarray:
    """Beside a forecast's `valid_time`, `time` is its start."""
    dimensions = variables[axis].dimensions if axis else ()
    for key in ("valid_time", axis or "time"):
        if key in variables and variables[key].dimensions == dimensions:
            calendar = str(variables[key].attributes.get("calendar", "standard"))
            if calendar.lower() not in _REAL_CALENDARS:
                raise FormatError(f"{path}: its calendar, {calendar}, is not that of real dates")
            times = variables[key].read().ravel()
            if times.dtype.kind == "M" and len(times) and not np.isnat(times).any():
                return times
    raise FormatError(
        f"{path}: {name} has no usable time: it needs a coordinate with units like 'hours since 1900-1-1'"
    )
