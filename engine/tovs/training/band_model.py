"""The band model of LOWTRAN 7 (Kneizys and others 1988), from 515 to 1000 cm-1, for any layered atmosphere.

A gas's lines transmit exp(-(C W) ** a), where W is its amount scaled by powers of pressure and temperature; water
vapour also has a self and a foreign continuum. The resolution is 20 cm-1. The spectra of C and of the continua are read
from the Fortran source, lowtran7.f, which the `lowtran` package holds; that package itself takes no layered profile.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tovs.errors import FormatError
from tovs.forward.planck import C2
from tovs.forward.radiometer import TABLE_PRESSURE
from tovs.storage import StrPath
from tovs.thermodynamics import GRAVITY
from tovs.training.transmittance import Cases

#: The gas, its DATA statement and the first cm-1 of that, the exponent a, and the powers of p / 1013.25 and 273.15 / T.
_LINES = (
    ("water", "C21H2O", 350, 0.5299, 1.1406, -2.6343),
    ("ozone", "C21O3", 515, 0.7593, 0.4221, 0.7678),
    ("co2", "C11CO2", 425, 0.6176, 0.6705, -2.2560),
    ("co2", "C21CO2", 840, 0.6810, 0.7038, -5.0768),
)
_CONTINUA = {"self at 296 K": "SF296", "self at 260 K": "SF260", "foreign": "BFH2O"}
_ATM_CM = 0.7738e-3  # of a gas at 1 ppmv in 1 g cm-2 of air
_MOLECULES = 334.3  # in 1 g of water, over 1e20


@dataclass(frozen=True, eq=False)
class Layers:
    """Slant paths, top first. Arrays broadcast to (case, layer)."""

    pressure: np.ndarray  #: hPa
    temperature: np.ndarray  #: K
    mass: np.ndarray  #: g cm-2 of air along the path
    humidity: np.ndarray  #: g/kg
    ozone: np.ndarray  #: ppmv
    co2: np.ndarray  #: ppmv


def layers_of(cases: Cases) -> Layers:
    """The layers of the transmittance tables."""

    def middle(values: np.ndarray) -> np.ndarray:
        return (np.column_stack([values[:, 0], values[:, :-1]]) + values.astype(np.float64)) / 2

    air, thickness = cases.air, np.diff(TABLE_PRESSURE, prepend=0)
    mass = 10 * thickness / GRAVITY / np.cos(np.radians(cases.zenith))[:, None]
    humidity = (middle(air.humidity) + 2 * np.exp(middle(np.log(air.humidity)))) / 3
    centre = TABLE_PRESSURE - thickness / 2
    return Layers(centre, middle(air.temperature), mass, humidity, middle(air.ozone), cases.co2[:, None])


def read_spectra(path: StrPath) -> dict[str, np.ndarray]:
    """log10 C every 5 cm-1, by DATA statement, and the continua every 10 cm-1 from 0."""
    try:
        source = Path(path).read_text(encoding="latin-1")
    except OSError as error:
        raise FormatError(f"{path}: {error.strerror}") from error

    def values(pattern: str) -> np.ndarray:
        found = re.search(pattern + r"\s*/([^/]*)/", source, re.DOTALL)
        if found is None:
            raise FormatError(f"{path}: not the Fortran source of LOWTRAN 7")
        return np.array(re.sub(r"\n.{6}|\s", "", found[1]).split(","), float)

    spectra = {name: values(f"DATA {name}") for _, name, *_ in _LINES}
    for name, block in _CONTINUA.items():
        spectra[name] = np.concatenate([values(f"BLOCK DATA {block}.*?DATA [SF]{i:04}") for i in (1, 51, 101)])
    return spectra


def path_depth(spectra: dict[str, np.ndarray], layers: Layers, wavenumber: float) -> np.ndarray:
    """(case, layer) optical depth from space to the foot of each layer."""
    pressure, kelvin = layers.pressure / 1013.25, layers.temperature
    amounts = {"water": layers.humidity / 1000, "ozone": layers.ozone * _ATM_CM, "co2": layers.co2 * _ATM_CM}
    depth = np.cumsum(_continuum(spectra, layers, wavenumber), axis=-1)
    for gas, name, first, exponent, by_pressure, by_temperature in _LINES:
        strength = np.interp(wavenumber, first + 5 * np.arange(len(spectra[name])), 10 ** spectra[name], 0, 0)
        scaled = layers.mass * amounts[gas] * pressure**by_pressure * (273.15 / kelvin) ** by_temperature
        depth += (strength * np.cumsum(scaled, axis=-1)) ** exponent
    return depth


def _continuum(spectra: dict[str, np.ndarray], layers: Layers, wavenumber: float) -> np.ndarray:
    def coefficient(name: str) -> float:
        return float(np.interp(wavenumber, 10 * np.arange(len(spectra[name])), spectra[name]))

    def radiation(kelvin: float) -> float:
        return wavenumber * np.tanh(C2 * wavenumber / (2 * kelvin))

    warm, cold = (coefficient(f"self at {kelvin} K") * radiation(kelvin) for kelvin in (296, 260))
    own = warm + (cold - warm) * np.clip((296 - layers.temperature) / 36, 0, 1)
    own *= 1 - 0.2333 / (1 + ((wavenumber - 1050) / 200) ** 2)
    wing = 1 / (np.exp(2.75e-4 * wavenumber) / 3.238e-8 + np.exp(1.3e-3 * wavenumber) / 8.97e-6)
    foreign = (coefficient("foreign") + wing) * radiation(296)
    vapour = layers.humidity / (622 + layers.humidity)
    density = layers.pressure / 1013.25 * 296 / layers.temperature
    return _MOLECULES * layers.mass * layers.humidity / 1000 * density * (vapour * own + (1 - vapour) * foreign)
