"""Observed minus simulated clear-sky temperatures of 3x3 boxes, against a background or radiosondes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tovs.ancillary.climatology import co2
from tovs.ancillary.first_guess import complete, sample_background
from tovs.ancillary.surface import (
    FREEZING_SEA,
    hypsometric_pressure,
    mixed_emissivity,
    solid_fraction,
)
from tovs.errors import CoverageError
from tovs.formats.sondes import Ascents
from tovs.forward.radiometer import load_radiometer
from tovs.instruments import INSTRUMENTS, SATELLITES, channel_names
from tovs.methods.optimal.channels import WINDOWS, indices
from tovs.methods.optimal.features import Place, box_thirds
from tovs.prepare.boxes import make_boxes, microwave_zenith
from tovs.records import Atmosphere, Boxes, Orbit
from tovs.thermodynamics import STANDARD_LAPSE_EXPONENT, fill_downward
from tovs.verification.matching import describe_times, nearest_ascent
from tovs_kernels.neighbours import COLD, WARM

_HIGHEST_GROUND = 1500.0  # m
_MATCH_KM = 200.0


@dataclass(frozen=True, eq=False)
class Departures:
    """Channels are all those of the satellite, NaN where an orbit lacks them."""

    time: np.ndarray  #: (n,) datetime64[ms]
    scan_angle: np.ndarray  #: (n,) degrees
    sun: np.ndarray  #: (n,) cosine of the solar zenith angle; 0 at night
    open_sea: np.ndarray  #: (n,) bool
    patchiness: np.ndarray  #: (n,) K: the warmest third of the box less the coldest, in the infrared window
    observed: np.ndarray  #: (n, channel) K
    departure: np.ndarray  #: (n, channel) K

    def __len__(self) -> int:
        return len(self.time)

    def select(self, rows: np.ndarray | slice) -> "Departures":
        return Departures(**{name: values[rows] for name, values in vars(self).items()})

    @staticmethod
    def join(parts: Sequence["Departures"]) -> "Departures":
        return Departures(**{name: np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0])})


def all_channels(satellite: str) -> tuple[str, ...]:
    return channel_names(SATELLITES[satellite].sensors)


def find_departures(orbit: Orbit, reference: Sequence[str] | Ascents, tables: str | None = None) -> Departures:
    """`reference` is background files, or ascents. It is a CoverageError if it meets no box."""
    boxes = make_boxes(orbit, "3x3")
    place = Place.of(boxes)
    if isinstance(reference, Ascents):
        given = _from_ascents(reference, boxes, place)
    else:
        given = sample_background(reference, boxes.time, boxes.latitude, boxes.longitude, place.altitude)
    air = complete(given, place.climate)
    radiometer = load_radiometer(orbit.satellite, orbit.channels, tables)
    zenith = np.nan_to_num(boxes.zenith)
    solid = solid_fraction(place.sea[0], place.land_fraction)
    emissivity = mixed_emissivity(
        orbit.satellite, orbit.channels, air.surface_temperature, microwave_zenith(boxes), solid
    )
    simulated = radiometer.brightness_temperature(radiometer.scene(air, zenith, emissivity, co2(boxes.time)))

    channels = all_channels(orbit.satellite)
    observed, departure = np.full((2, len(boxes), len(channels)), np.nan, np.float32)
    observed[:, indices(orbit.channels, channels)] = boxes.brightness_temperature
    departure[:, indices(orbit.channels, channels)] = boxes.brightness_temperature - simulated
    thirds = box_thirds(boxes.scans, boxes.positions, orbit.brightness_temperature, orbit.channels)
    spans = (thirds[:, WARM] - thirds[:, COLD])[:, indices(WINDOWS, orbit.channels)]
    patchiness = np.where(boxes.fields_of_view > 2, np.fmax.reduce(spans, axis=1, initial=np.nan), np.nan)
    angles = INSTRUMENTS[orbit.instruments[0]].scan_angles
    scan_angle = (angles[boxes.positions[:, 0]] + angles[boxes.positions[:, 1] - 1]) / 2
    open_sea = (place.land_fraction == 0) & (place.sea[0] > FREEZING_SEA + 3)
    found = Departures(boxes.time, scan_angle, place.sun, open_sea, patchiness, observed, departure)
    return found.select(np.isfinite(given.temperature).any(axis=1) & (boxes.altitude < _HIGHEST_GROUND))


def _from_ascents(ascents: Ascents, boxes: Boxes, place: Place) -> Atmosphere:
    """Each box's nearest ascent that reaches 100 hPa, or NaN."""
    ascents = ascents.whole_between(700, 100)
    match = (
        nearest_ascent(ascents, boxes.time, boxes.latitude, boxes.longitude, _MATCH_KM)
        if len(ascents)
        else np.array([-1])
    )
    if match.max() < 0:
        raise CoverageError(
            f"no ascent to 100 hPa ({describe_times(ascents.time)}) is near the orbit of {describe_times(boxes.time)}"
        )
    absent = np.where(match < 0, np.float32(np.nan), np.float32(0))
    temperature = fill_downward(ascents.temperature, STANDARD_LAPSE_EXPONENT)[match] + absent[:, None]
    humidity = fill_downward(ascents.humidity)[match] + absent[:, None]
    given = Atmosphere(temperature, humidity, temperature * np.nan, absent * np.nan, absent * np.nan)
    whole = complete(given, place.climate)
    return replace(
        given, surface_pressure=hypsometric_pressure(whole.temperature, whole.humidity, place.sea[1], place.altitude)
    )
