"""Radiosondes analysed at each synoptic time, then carried to the soundings (Koehler 1986, paper II)."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from tovs.ancillary.climatology import zonal_temperature
from tovs.formats.sondes import Ascents
from tovs.geometry import days_since_2000
from tovs.levels import level
from tovs.soundings import Soundings
from tovs.verification import grid
from tovs.verification.layers import BOTTOM, TOP, layer_virtual_temperature
from tovs.verification.matching import MAX_HOURS, MAX_KM, check_window, describe_times, nearest_ascent, positions
from tovs.verification.optimum_interpolation import Covariance, interpolate, leave_one_out, suspects
from tovs.verification.statistics import Row, moments, summary

if TYPE_CHECKING:
    from tovs.ancillary.background import Background

#: Of deviations from the zonal climatology, and from a reanalysis.
CLIMATE, WEATHER = Covariance(length=800.0, noise=0.02), Covariance(length=250.0, noise=0.5)

#: Hours. Two analyses that are further apart are not interpolated between.
WIDEST_GAP = 12.0
_SYNOPTIC_STEP = 3  # hours; an ascent belongs to the nearest multiple
_CHECKED_LAYERS = ((700, 300), (300, 100))  # hPa; thinner ones would take inversions and fronts for errors


@dataclass(frozen=True, eq=False)
class _Network:
    """The accepted ascents of one synoptic time."""

    places: np.ndarray  #: (n, 3) km
    deviations: np.ndarray  #: (n, 20) K, from the first guess


class SondeAnalysis:
    """Optimum interpolation of ascents, about a reanalysis if there is one and else the zonal climatology.

    A layer is verified only within `max_km` of an ascent that has it.
    """

    def __init__(
        self,
        ascents: Ascents,
        background: "Background | None" = None,
        max_km: float = MAX_KM,
        max_hours: float = MAX_HOURS,
    ) -> None:
        check_window(max_km, max_hours)
        self._background, self._max_km, self._max_hours = background, max_km, max_hours
        self._covariance = CLIMATE if background is None else WEATHER
        ascents = ascents.select(np.isfinite(ascents.temperature[:, : level(700) + 1]).any(axis=1))
        deviations = ascents.layer_virtual_temperature - self._guess(ascents.time, ascents.latitude, ascents.longitude)
        places = positions(ascents.latitude, ascents.longitude)
        synoptic = _SYNOPTIC_STEP * np.floor(_hours(ascents.time) / _SYNOPTIC_STEP + 0.5)
        usable = np.isfinite(deviations).any(axis=1)
        deep = np.column_stack([_deep_mean(deviations, *layer) for layer in _CHECKED_LAYERS])
        suspect = np.zeros(len(ascents), bool)
        self._networks: dict[float, _Network] = {}
        for hour in np.unique(synoptic[usable]).tolist():
            rows = np.flatnonzero(usable & (synoptic == hour))
            suspect[rows] = suspects(places[rows], deep[rows], self._covariance)
            rows = rows[~suspect[rows]]
            self._networks[hour] = _Network(places[rows], deviations[rows])
        self.accepted = ascents.select(usable & ~suspect)
        self.rejected = ascents.select(suspect)  #: by the check against their neighbours

    def at(self, soundings: Soundings) -> tuple[np.ndarray, np.ndarray]:
        time, latitude, longitude = soundings.time, soundings.latitude, soundings.longitude
        reach = max(self._max_hours, WIDEST_GAP) + _SYNOPTIC_STEP / 2
        match = nearest_ascent(self.accepted, time, latitude, longitude, self._max_km, reach)
        layers = np.full((len(soundings), len(BOTTOM)), np.nan)
        days = np.floor(days_since_2000(time))
        for day in np.unique(days[match >= 0]):
            rows = np.flatnonzero((match >= 0) & (days == day))
            points = time[rows], latitude[rows], longitude[rows]
            layers[rows] = self._guess(*points) + self._deviations(*points)
        return layers, np.append(self.accepted.station, "")[match]

    def describe(self) -> str:
        guess = "the zonal climatology" if self._background is None else f"an analysis ({self._background.describe()})"
        return (
            f"optimum interpolation of {len(self.accepted)} ascents ({describe_times(self.accepted.time)}) "
            f"about {guess}, within {self._max_km:g} km of a station"
        )

    def cross_validation(self) -> list[Row]:
        """By layer, analysis minus ascent in K, each accepted ascent being left out of its own analysis."""
        analysis, guess = np.zeros((2, 3, len(BOTTOM)))
        for network in self._networks.values():
            if len(network.places) > 1:
                analysed = leave_one_out(network.places, network.deviations, self._covariance)[0]
                analysis += moments(analysed - network.deviations)
                guess += moments(-network.deviations)
        return [
            {"bottom_hpa": int(BOTTOM[k]), "top_hpa": int(TOP[k])} | summary(analysis[:, k], guess[:, k])
            for k in np.flatnonzero(analysis[0])[::-1]
        ]

    def _guess(self, time: np.ndarray, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
        if self._background is None:
            temperature = zonal_temperature(time, latitude)
            return layer_virtual_temperature(temperature, np.full_like(temperature, np.nan))
        state = self._background.sample(time, latitude, longitude)
        return layer_virtual_temperature(state.temperature, state.humidity)

    def _deviations(self, time: np.ndarray, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
        hours, reach = _hours(time), max(self._max_hours, 2 * WIDEST_GAP)
        synoptic = np.array([hour for hour in self._networks if hours.min() - reach <= hour <= hours.max() + reach])
        values = np.stack([self._analyse(self._networks[hour], latitude, longitude) for hour in synoptic], axis=1)
        return grid.interpolate_in_time(synoptic - hours[:, None], values, WIDEST_GAP, self._max_hours)

    def _analyse(self, network: _Network, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
        """(n, 20) deviations of one time at the points: analysed on the grid, filtered, and interpolated."""
        from scipy.spatial import KDTree

        points = positions(latitude, longitude)
        layers_of_stations = np.isfinite(network.deviations).T
        near = np.column_stack([KDTree(network.places[has]).query(points)[0] for has in layers_of_stations])
        near = near <= self._max_km
        values = np.full(near.shape, np.nan)
        rows = near.any(axis=1)
        if rows.any():
            needed = grid.nodes_needed(latitude[rows], longitude[rows])
            north, east = np.nonzero(needed)
            nodes = positions(grid.LATITUDE[north], grid.LONGITUDE[east])
            field = np.full((*needed.shape, len(BOTTOM)), np.nan, np.float32)
            field[needed] = interpolate(network.places, network.deviations, nodes, self._covariance)
            values[rows] = grid.interpolate(grid.smooth_desmooth(field), latitude[rows], longitude[rows])
        return np.where(near, values, np.nan)


def _deep_mean(layers: np.ndarray, bottom: float, top: float) -> np.ndarray:
    """(n,) mean in ln p of those of (n, 20) layers that lie between two pressures and are present."""
    weights = np.log(BOTTOM / TOP) * ((bottom >= BOTTOM) & (top <= TOP)) * np.isfinite(layers)
    with np.errstate(invalid="ignore"):
        return (weights * np.nan_to_num(layers)).sum(axis=1) / weights.sum(axis=1)


def _hours(time: np.ndarray) -> np.ndarray:
    return (time - np.datetime64(0, "ms")) / np.timedelta64(1, "h")
