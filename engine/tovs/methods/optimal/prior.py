"""Each box's prior: the network's guess on 3x3 cells, blended with the background if any, and with its neighbours."""

from dataclasses import dataclass, replace

import numpy as np

from tovs.ancillary.first_guess import complete, sample_background
from tovs.ancillary.surface import hypsometric_pressure
from tovs.geometry import EARTH_RADIUS, unit_vectors
from tovs.levels import LEVELS
from tovs.methods.optimal.covariance import difficulty, fusions, network_statistics
from tovs.methods.optimal.features import PROFILE_SIZE, Place, box_thirds, features, profile_vector, with_profile
from tovs.methods.optimal.network import load_prior, network_channels, predict
from tovs.prepare.boxes import make_boxes
from tovs.records import Atmosphere, Boxes
from tovs.settings import Settings
from tovs.threads import spread
from tovs_kernels.algebra import transform_rows
from tovs_kernels.estimation import Statistics
from tovs_kernels.neighbours import blend

#: km: the Gaussian lengths over which cells share temperature, and the rest. A background's errors are smoother than
#: the weather, so corrections to it are shared further.
LENGTHS, BACKGROUND_LENGTHS = (100.0, 60.0), (160.0, 80.0)


@dataclass(frozen=True, eq=False)
class Prior:
    guess: Atmosphere  #: what is reported as the first guess: the background, or else the same as `mean`
    mean: np.ndarray  #: (box, profile)
    spread: np.ndarray  #: (box, profile) standard deviation
    cloud_amount: np.ndarray  #: (box,)
    group: np.ndarray  #: (box,) which of the statistics apply
    statistics: list[Statistics]
    covered: np.ndarray  #: (box,) bool: there is a prior


def make_prior(boxes: Boxes, place: Place, settings: Settings) -> Prior:
    table = load_prior(boxes.orbit.satellite, settings.tables)
    cells = boxes if settings.box == "3x3" else make_boxes(boxes.orbit, "3x3")
    cell_place = place if cells is boxes else Place.of(cells)
    answer, error = predict(table, boxes.orbit.satellite, _features(cells, cell_place))
    departure, error, amount = answer[:, :PROFILE_SIZE], error[:, :PROFILE_SIZE], answer[:, PROFILE_SIZE]
    hardness, base, covered = difficulty(error), place.climate, np.ones(len(boxes), bool)
    weight = np.where(np.isnan(cells.latitude), 0, hardness**-2)

    if settings.background:
        base, given = _background(boxes, place, settings)
        cell_base, cell_given = (base, given) if cells is boxes else _background(cells, cell_place, settings)
        covered, weight = given.sum(axis=1) > 0, weight * cell_given.any(axis=1)
        blends = fusions(table, given[covered].mean(axis=0) > 0.5)
        departure = departure + profile_vector(cell_place.climate) - profile_vector(cell_base)
        for number, fusion in enumerate(blends):
            rows = np.digitize(hardness, table["class_bounds"]) == number
            correction = np.empty_like(departure[rows])
            spread(transform_rows, len(correction), fusion.gain, departure[rows], correction)
            departure[rows], error[rows] = correction, fusion.spread
        statistics = [fusion.statistics for fusion in blends]
    else:
        statistics = network_statistics(table)

    wide, narrow = BACKGROUND_LENGTHS if settings.background else LENGTHS
    air = _share(cells, weight, boxes, wide, departure[:, :LEVELS], error[:, :LEVELS], hardness)
    rest = _share(cells, weight, boxes, narrow, departure[:, LEVELS:], error[:, LEVELS:], amount)
    moist = PROFILE_SIZE - LEVELS
    mean = profile_vector(base) + np.concatenate([air[:, :LEVELS], rest[:, :moist]], axis=1)
    error = np.concatenate([air[:, LEVELS:-1], rest[:, moist:-1]], axis=1)
    if not settings.background:
        base = with_profile(base, mean)
        ground = hypsometric_pressure(base.temperature, base.humidity, place.sea[1], place.altitude)
        base = replace(base, surface_pressure=ground)
    group = np.digitize(air[:, -1], table["class_bounds"])
    return Prior(base, mean, error, rest[:, -1].clip(0, 1), group, statistics, covered & np.isfinite(air[:, -1]))


def _features(cells: Boxes, place: Place) -> np.ndarray:
    orbit, channels = cells.orbit, network_channels(cells.orbit.satellite)
    thirds = box_thirds(cells.scans, cells.positions, orbit.brightness_temperature, orbit.channels)
    columns = [orbit.channels.index(name) if name in orbit.channels else -1 for name in channels]
    absent = np.where(np.array(columns) < 0, np.float32(np.nan), np.float32(0))
    return features(place, channels, cells.brightness_temperature[:, columns] + absent, thirds[..., columns] + absent)


def _background(boxes: Boxes, place: Place, settings: Settings) -> tuple[Atmosphere, np.ndarray]:
    """Completed from the climatology, with the (box, profile) mask of what it gave itself."""
    given = sample_background(settings.background, boxes.time, boxes.latitude, boxes.longitude, place.altitude)
    present = np.isfinite(profile_vector(given))
    return complete(given, place.climate), present & present[:, :LEVELS].any(axis=1, keepdims=True)


def _share(cells: Boxes, weight: np.ndarray, boxes: Boxes, length: float, *values: np.ndarray) -> np.ndarray:
    """(box, k): the cells' values, side by side, averaged under a Gaussian of distance about each box."""
    rows, columns = cells.shape
    home = [
        np.searchsorted(edges, (ranges[:, 0] + ranges[:, 1] - 1) // 2, "right") - 1
        for edges, ranges in ((cells.scans[::columns, 0], boxes.scans), (cells.positions[:columns, 0], boxes.positions))
    ]
    targets, places = (
        unit_vectors(b.latitude, b.longitude) * np.float32(EARTH_RADIUS / length) for b in (boxes, cells)
    )
    grid = np.column_stack([places, weight]).astype(np.float32).reshape(rows, columns, 4)
    stacked = np.column_stack(values).reshape(rows, columns, -1)
    out = np.empty((len(boxes), stacked.shape[2]), np.float32)
    spread(blend, len(out), np.stack(home, axis=1), targets, grid, round(length / 55), stacked, out)
    return out
