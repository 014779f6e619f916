"""The public forward model: it checks and names things, and the kernels do the rest."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NotRequired, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from tovs.ancillary.climatology import co2, standard_atmosphere
from tovs.errors import InputError
from tovs.forward.radiometer import TABLE_PRESSURE, Radiometer, load_radiometer
from tovs.instruments import channel_names, find_instrument, find_satellite
from tovs.levels import LEVELS, PRESSURE
from tovs.records import Atmosphere
from tovs.storage import StrPath
from tovs.thermodynamics import STANDARD_LAPSE_EXPONENT, fill_downward
from tovs_kernels.column import Scene


class State(TypedDict):
    """The keyword arguments of a ForwardModel's methods. Profiles run from the top; the rest may be scalars."""

    temperature: ArrayLike  #: (n, 40) K. Levels under the ground may be NaN, as may those of humidity
    humidity: ArrayLike  #: (n, 40) g/kg, mixing ratio
    surface_pressure: ArrayLike  #: (n,) hPa
    surface_temperature: ArrayLike  #: (n,) K
    ozone: NotRequired[ArrayLike]  #: (n, 40) ppmv; by default a mid-latitude profile
    zenith: NotRequired[ArrayLike]  #: (n,) degrees at the ground, of either sign; by default 0
    emissivity: NotRequired[ArrayLike]  #: (n,), or (n, channels), or (1, channels); by default 1
    co2: NotRequired[ArrayLike]  #: (n,) ppmv; by default that of the middle of the satellite's life
    cloud_top_pressure: NotRequired[ArrayLike]  #: (n,) hPa, of one grey cloud that only the infrared sees
    cloud_amount: NotRequired[ArrayLike]  #: (n,) cover times emissivity; by default 1 if there is a cloud top
    liquid_water: NotRequired[ArrayLike]  #: (n, 40) g m-3 of cloud and rain, which only the microwave sees


_RANGES = {
    "temperature": (100, 400, "K"),
    "humidity": (0, 100, "g/kg"),
    "ozone": (0, 1000, "ppmv"),
    "liquid_water": (0, 20, "g m-3"),
    "surface_pressure": (300, 1100, "hPa"),
    "surface_temperature": (100, 400, "K"),
    "zenith": (-75, 75, "degrees"),
    "emissivity": (0, 1, ""),
    "co2": (200, 600, "ppmv"),
    "cloud_top_pressure": (0.1, 1100, "hPa"),
    "cloud_amount": (0, 1, ""),
}
_PROFILES = ("temperature", "humidity", "ozone", "liquid_water")
_REQUIRED = ("temperature", "humidity", "surface_pressure", "surface_temperature")


@dataclass(frozen=True, eq=False)
class Jacobian:
    """Brightness temperature and its derivatives, in K for each unit of the variable."""

    brightness_temperature: np.ndarray  #: (n, channels) K
    temperature: np.ndarray  #: (n, channels, 40)
    log_humidity: np.ndarray  #: (n, channels, 40)
    surface_temperature: np.ndarray  #: (n, channels)
    emissivity: np.ndarray  #: (n, channels), by the channel's own emissivity
    log_cloud_top_pressure: np.ndarray  #: (n, channels)
    cloud_amount: np.ndarray  #: (n, channels)


class ForwardModel:
    """Sunless brightness temperatures of a satellite's instruments, such as `ForwardModel("tiros-n", ["hirs", "msu"])`.

    Methods take the keywords of `tovs.forward.model.State`, and return float32.
    """

    def __init__(self, satellite: str, instruments: str | Sequence[str], *, tables: StrPath | None = None) -> None:
        names = [instruments] if isinstance(instruments, str) else list(instruments)
        if not names:
            raise InputError("name at least one instrument")
        platform = find_satellite(satellite)
        #: The names of the channels, in the order of the results, such as "hirs-1".
        self.channels = channel_names(find_instrument(satellite, name).name for name in names)
        self._radiometer = load_radiometer(platform.name, self.channels, None if tables is None else str(tables))
        self._defaults = {
            "ozone": standard_atmosphere().ozone,
            "zenith": 0,
            "emissivity": 1,
            "co2": co2(np.array(f"{sum(platform.years) // 2}-07", "datetime64[ms]")),
            "cloud_top_pressure": 500,
        }

    def brightness_temperature(self, **state: Unpack[State]) -> np.ndarray:
        """(n, channels) K."""
        return self._radiometer.brightness_temperature(*self._checked(state))

    def jacobian(self, **state: Unpack[State]) -> Jacobian:
        """Analytic derivatives. The absorption of liquid water is held fixed."""
        brightness, rows = self._radiometer.jacobian(*self._checked(state))
        return Jacobian(
            brightness, rows[..., :LEVELS], rows[..., LEVELS : 2 * LEVELS], *rows[..., 2 * LEVELS :].transpose(2, 0, 1)
        )

    def transmittance(self, **state: Unpack[State]) -> np.ndarray:
        """(n, channels, 40) from each level to space, along the slant path. Under the ground, that of the ground."""
        return self._radiometer.profiles(*self._checked(state))[1][..., :LEVELS]

    def _checked(self, state: State) -> tuple[Scene, np.ndarray]:
        if unknown := sorted(set(state) - set(_RANGES)):
            raise InputError(f"unknown argument {unknown[0]!r}; a state has {', '.join(_RANGES)}")
        given = {name: _array(name, values) for name, values in state.items() if values is not None}
        if missing := [name for name in _REQUIRED if name not in given]:
            raise InputError(f"the state lacks {', '.join(missing)}")
        if "cloud_amount" in given and "cloud_top_pressure" not in given:
            raise InputError("cloud_amount needs a cloud_top_pressure")
        count = len(np.atleast_2d(given["temperature"]))
        for name, values in given.items():
            given[name] = _shaped(name, values, count, len(self.channels))
        for name in given:
            given[name] = _in_range(name, given[name], given["surface_pressure"])
        full: dict[str, Any] = self._defaults | {"cloud_amount": "cloud_top_pressure" in given} | given
        air = Atmosphere(*(np.asarray(full[name]) for name in (*_REQUIRED[:2], "ozone", *_REQUIRED[2:])))
        scene = self._radiometer.scene(air, *(full[name] for name in list(_RANGES)[6:]))
        if "liquid_water" not in given:
            return scene, np.empty((0, 0, 0), np.float32)
        return scene, _liquid_depth(self._radiometer, scene, given["liquid_water"])


def _array(name: str, values: object) -> np.ndarray:
    try:
        if np.iscomplexobj(values):  # type: ignore[arg-type]
            raise TypeError("it is complex")
        if isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(np.float32), np.nan)
        with np.errstate(over="ignore"):
            return np.asarray(values, np.float32)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array of numbers: {error}") from error


def _shaped(name: str, values: np.ndarray, count: int, channels: int) -> np.ndarray:
    if name in _PROFILES:
        if values.shape in ((count, LEVELS), (LEVELS,)):
            return values if values.ndim == 2 else np.broadcast_to(values, (count, LEVELS))
        wanted = f"({'n' if name == 'temperature' else count}, {LEVELS})"
    elif name == "emissivity":
        if values.shape in ((), (count,), (count, channels), (1, channels)):
            return values[:, None] if values.ndim == 1 else values
        wanted = f"a scalar, ({count},) or ({count}, {channels})"
    elif values.shape in ((), (count,)):
        return values
    else:
        wanted = f"a scalar or ({count},)"
    raise InputError(f"{name} has shape {values.shape}; expected {wanted}")


def _in_range(name: str, values: np.ndarray, surface_pressure: np.ndarray) -> np.ndarray:
    low, high, units = _RANGES[name]
    if values.size == 0 or (values.min() >= low and values.max() <= high):
        return values
    if name in _PROFILES:
        filled = fill_downward(values, STANDARD_LAPSE_EXPONENT if name == "temperature" else 0)
        values = np.where(surface_pressure[..., None] < PRESSURE, filled, values)
    wrong = np.argwhere(~((values >= low) & (values <= high)))
    if len(wrong):
        place = f"{name}{wrong[0].tolist() or ''}"
        raise InputError(f"{place} is {values[tuple(wrong[0])]:g}; expected {low} to {high} {units}".rstrip())
    return values


def _liquid_depth(radiometer: Radiometer, scene: Scene, liquid_water: np.ndarray) -> np.ndarray:
    """Slant depth of each layer by Gupta (1978), section 7: 3.55 x 10 ** (-3 - T / 82) M / wavelength ** 2, per cm."""
    beyond = ((0, 0), (0, len(TABLE_PRESSURE) - LEVELS))
    kelvin = np.pad(scene.temperature, beyond, mode="edge")
    per_fold = np.pad(liquid_water, beyond, mode="edge") * 3.55 * 10 ** (-3 - kelvin / 82) * (2927 * kelvin)
    layers = np.pad((per_fold[:, 1:] + per_fold[:, :-1]) / 2 * np.diff(np.log(TABLE_PRESSURE)), ((0, 0), (1, 0)))
    by_channel = scene.secant[:, :1] * radiometer.bands.wavenumber**2 * radiometer.microwave
    return (by_channel[:, :, None] * layers[:, None]).astype(np.float32)
