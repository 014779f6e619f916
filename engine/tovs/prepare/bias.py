"""Radiance bias by satellite, channel, scan angle and air mass, and the file that holds it."""

import functools
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from tovs import netcdf
from tovs.errors import CoverageError, FormatError
from tovs.instruments import INSTRUMENTS
from tovs.records import Orbit
from tovs.storage import StrPath

FORMAT_VERSION = 1

#: Degrees, negative on the left.
SCAN_ANGLES = np.arange(-50, 50.1, 2.5)
_FURTHEST_AIR_MASS = 40.0  # K: a predictor further from its mean than this is taken to be faulty


def _column(dimensions: str, units: str, long_name: str) -> Any:
    attributes = {"long_name": long_name} | ({"units": units} if units else {})
    return field(metadata={"dimensions": tuple(dimensions.split()), "cf": attributes})


@dataclass(frozen=True, eq=False)
class Bias:
    """Observed minus true is scan_bias + the sum over predictors of air_mass_slope (predictor - predictor_mean).

    There is one entry for each channel of each satellite. A predictor is the uncorrected temperature of a channel.
    """

    satellite: np.ndarray = _column("entry", "", "satellite")
    channel: np.ndarray = _column("entry", "", "channel")
    scan_angle: np.ndarray = _column("scan_angle", "degree", "scan angle, negative on the left")
    scan_bias: np.ndarray = _column("entry scan_angle", "K", "observed minus simulated in the mean air mass")
    predictor_channel: np.ndarray = _column("entry predictor", "", "channel that measures air mass, or none")
    predictor_mean: np.ndarray = _column("entry predictor scan_angle", "K", "mean of the predictor in the tuning")
    air_mass_slope: np.ndarray = _column("entry predictor", "1", "change of bias with the predictor")
    standard_error: np.ndarray = _column("entry", "K", "standard error of the mean bias")
    departure_spread: np.ndarray = _column("entry", "K", "robust standard deviation of corrected departures")
    count: np.ndarray = _column("entry", "1", "boxes used")
    attributes: Mapping[str, Any] = field(default_factory=dict)

    def correct(self, orbit: Orbit) -> Orbit:
        """The orbit with the bias taken from its temperatures."""
        entries = {str(self.channel[e]): e for e in np.flatnonzero(self.satellite == orbit.satellite)}
        if not entries:
            tuned = ", ".join(np.unique(self.satellite))
            raise CoverageError(f"the bias file is for {tuned}, not {orbit.satellite}; `tovs tune` makes one")
        angles, observed = INSTRUMENTS[orbit.instruments[0]].scan_angles, orbit.brightness_temperature
        offset = np.zeros(observed.shape[1:], np.float32)
        slopes: dict[int, np.ndarray] = {}
        means = {}
        for c, name in enumerate(orbit.channels):
            if (e := entries.get(name)) is not None:
                offset[:, c] = np.interp(angles, self.scan_angle, self.scan_bias[e])
                for j, predictor in enumerate(self.predictor_channel[e]):
                    if predictor in orbit.channels:
                        p = orbit.channels.index(predictor)
                        slopes.setdefault(p, np.zeros(len(orbit.channels), np.float32))[c] = self.air_mass_slope[e, j]
                        means[p] = np.interp(angles, self.scan_angle, self.predictor_mean[e, j]).astype(np.float32)
        corrected = observed - offset
        for p, slope in slopes.items():
            anomaly = observed[..., p, None] - means[p][:, None]
            corrected -= np.where(np.abs(anomaly) < _FURTHEST_AIR_MASS, anomaly, 0) * slope
        left = [
            name for c, name in enumerate(orbit.channels) if name not in entries and np.isfinite(observed[..., c]).any()
        ]
        notes = (f"the bias file has nothing for {', '.join(left)}: left uncorrected",) if left else ()
        return replace(orbit, brightness_temperature=corrected, notes=orbit.notes + notes)

    def to_netcdf(self, path: StrPath) -> None:
        variables = {
            f.name: netcdf.Variable(f.metadata["dimensions"], getattr(self, f.name), f.metadata["cf"])
            for f in fields(self)
            if f.metadata
        }
        identity = {"Conventions": "CF-1.8", "tovs_format": "bias", "format_version": FORMAT_VERSION}
        netcdf.write(path, netcdf.Dataset(variables, {"title": "TOVS radiance bias", **self.attributes, **identity}))


def read_bias(path: StrPath) -> Bias:
    """Read a bias file of this or any earlier release. It is kept, and shared, for as long as it does not change."""
    try:
        status = Path(path).stat()
    except OSError as error:
        raise FormatError(f"{path}: cannot be read: {error.strerror}") from error
    return _read(os.fspath(path), status.st_dev, status.st_ino, status.st_mtime_ns, status.st_size)


@functools.lru_cache(maxsize=4)
def _read(path: str, *_stamp: int) -> Bias:
    with netcdf.open_dataset(path) as dataset:
        netcdf.check_version(dataset, "bias", FORMAT_VERSION, path)
        arrays: dict[str, Any] = {f.name: dataset.variables[f.name].read() for f in fields(Bias) if f.metadata}
        bias = Bias(**arrays, attributes=dict(dataset.attributes))
    if not all(np.isfinite(values).all() for values in (bias.scan_bias, bias.predictor_mean, bias.air_mass_slope)):
        raise FormatError(f"{path}: the bias file has missing values")
    return bias
