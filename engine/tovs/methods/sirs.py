"""The operational "SIRS" soundings that NESS made from VTPR (May 1974). They are made over open sea only."""

from dataclasses import replace

import numpy as np

from tovs.errors import InputError
from tovs.flags import Quality, RetrievalPath
from tovs.instruments import INSTRUMENTS
from tovs.levels import PRESSURE
from tovs.methods.classical.channels import error_variance
from tovs.methods.classical.columns import box_views, fit_quality, make_columns
from tovs.methods.guesses import coverage_notes, first_guess
from tovs.methods.minimum_information import minimum_information
from tovs.methods.products import finish
from tovs.prepare.boxes import make_boxes
from tovs.records import Boxes, Orbit
from tovs.settings import Settings
from tovs.soundings import Soundings
from tovs.threads import spread
from tovs_kernels import adjacent_pairs as kernels

#: Channel 8 is the window, and the histogram is of channel 6. The thresholds, here and below, are ours.
RULES = kernels.Rules(
    window=7,
    judge=5,
    contrast=1.5,
    tolerance=4.0,
    noise=INSTRUMENTS["vtpr"].noise[5],
    distrust=3.0,
    bin_width=1.5,
    modal=0.5,
)
MOST_LAND = 0.1  # of a box
LEAST_WEIGHT = 4.0  # of a box's estimates together; one clear pair has 2
_SHARING = 4.0  # estimates that count as one independent one: a view is in up to 8 pairs
_MOSTLY = 0.9  # of the weight is from clear pairs, in a clear box


def retrieve(orbit: Orbit, settings: Settings) -> Soundings:
    if orbit.instruments != ("vtpr",):
        raise InputError(f"sirs-1974 is for VTPR, not {', '.join(orbit.instruments)}; try minimum-information")

    # Boxes of 8 x 8, 8 x 7 and 8 x 8 (section 2), and the first guess (section 5)
    boxes = make_boxes(orbit, str(settings.box))
    guess, quality = first_guess(boxes, settings)
    columns = make_columns(boxes, guess, settings)
    bands = columns.radiometer.bands

    # The clear window radiance, from the sea's temperature and the water vapour over it (section 4)
    guessed = columns.radiance(guess)

    # Clear radiances from adjacent pairs (figure 7), and their modal mean (figure 8)
    views = view_departures(boxes, settings) + guessed[:, None, None]
    radiance, scatter, summary = clear_radiances(views, guessed[:, RULES.window])
    weight, clear_share, used = summary.T
    clear = bands.temperature(radiance)
    noise = error_variance(boxes, columns.radiometer, _SHARING / weight)
    noise += _SHARING * scatter / used[:, None] / bands.slope(clear) ** 2

    # B = B* + C (R - R*) (section 5)
    air = minimum_information(columns)(clear, noise, guess)

    residual, overcast = clear - columns.brightness(air), weight < LEAST_WEIGHT
    absent = np.isnan(boxes.brightness_temperature)
    missing = (absent[:, : RULES.judge].sum(axis=1) > 1) | absent[:, RULES.judge] | absent[:, RULES.window]
    refusal = np.select(
        [columns.solid > MOST_LAND, missing, overcast], [Quality.NOT_SEA, Quality.MISSING_CHANNELS, Quality.CLOUDY]
    )
    path = np.select([overcast, clear_share < _MOSTLY], [RetrievalPath.CLOUDY, RetrievalPath.PARTLY_CLOUDY])
    made = (refusal == 0)[:, None]
    soundings = finish(
        replace(
            boxes,
            brightness_temperature=np.where(made, clear, boxes.brightness_temperature),
            fields_of_view=np.where(made[:, 0], used, boxes.fields_of_view),
        ),
        replace(air, surface_pressure=np.maximum(air.surface_pressure, PRESSURE[-1])),
        guess,
        residual=np.where(made, residual, np.nan),
        path=path,
        quality=quality | np.where(refusal, refusal, fit_quality(residual, noise)),
        iterations=1,
        notes=coverage_notes(quality),
    )

    # Heights are thicknesses from 1000 hPa (section 5)
    return replace(
        soundings,
        geopotential_height=soundings.geopotential_height - soundings.geopotential_height[:, -1:],
        attributes={**soundings.attributes, "height_reference": "geopotential_height is the thickness from 1000 hPa"},
    )


def view_departures(boxes: Boxes, settings: Settings) -> np.ndarray:
    """(box, scan, position, channel) radiance of each view of the sea, less that of the guess at its own place.

    What is left does not change across a box with zenith angle, or with the gradients that the guess knows of.
    """
    views = make_boxes(boxes.orbit, "1x1")
    guess, uncovered = first_guess(views, settings)
    columns = make_columns(views, guess, settings)
    departure = columns.radiometer.bands.radiance(views.brightness_temperature) - columns.radiance(guess)
    departure[(uncovered != 0) | ~(views.land_fraction <= 0.5)] = np.nan
    return box_views(boxes, departure.reshape(*views.shape, -1))


def clear_radiances(views: np.ndarray, window: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The outputs of `clear_pairs`, for (box,) clear window radiances."""
    count, channels = len(views), views.shape[-1]
    outputs = np.empty((count, channels), "f4"), np.empty((count, channels), "f4"), np.empty((count, 3), "f4")
    spread(kernels.clear_pairs, count, views, window.astype(np.float32), RULES, *outputs)
    return outputs
