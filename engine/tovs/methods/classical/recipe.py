"""Gupta's (1978) retrieval, around any inversion that takes the clear radiances of a column at sea level."""

from dataclasses import replace

import numpy as np

from tovs.errors import InputError
from tovs.flags import Quality, RetrievalPath
from tovs.forward.radiometer import load_radiometer
from tovs.methods.classical.channels import ABOVE_CLOUD, LEFT_OUT, OPAQUE, PROBES, among, error_variance
from tovs.methods.classical.columns import Columns, Inversion, fit_quality, make_columns
from tovs.methods.classical.n_star import clear_by_n_star
from tovs.methods.classical.single_field import Cloud, cloud_correction, find_cloud
from tovs.methods.classical.terrain import HIGH, SEA_LEVEL, hot_ground, moved_ground
from tovs.methods.guesses import coverage_notes, first_guess
from tovs.methods.products import finish
from tovs.prepare.boxes import box_means, make_boxes
from tovs.records import Orbit
from tovs.settings import Settings
from tovs.soundings import Soundings

CLOUD_STEPS = ("one-layer", "two-layer", "n-star")
ITERATIONS = 4
CLOUDY_OVER_LAND, CLOUDY_OVER_SEA = 5.0, 2.0  # K by which the window is colder than the guess's
CORRECTION_ERROR = 0.25  # of a correction for cloud or high ground, as a share of it
_OVERCAST = 0.9  # effective cloud amount
_FEWEST_FOR_ADJUSTMENT = 30  # boxes


def choose_steps(settings: Settings) -> tuple[str, ...]:
    """The steps that were named and no others, or with none named, the defaults."""
    rivals = [step for step in CLOUD_STEPS if step in settings.steps]
    if len(rivals) > 1:
        raise InputError(f"the steps {' and '.join(rivals)} each correct for cloud: choose one")
    if "n-star" in rivals and settings.box == "1x1":
        raise InputError("the step n-star compares fields of view, so it needs a box larger than 1x1")
    adjust = ("adjust",) if settings.background and not settings.bias else ()
    return settings.steps or ("two-layer", "high-terrain", "hot-terrain", *adjust)


def cloud_test(columns: Columns, departure: np.ndarray, window: int) -> np.ndarray:
    """(box,) bool, from observed less guessed brightness temperature (section 3d). No window counts as cloud."""
    return ~(-departure[:, window] < CLOUDY_OVER_SEA + columns.solid * (CLOUDY_OVER_LAND - CLOUDY_OVER_SEA))


def adjustment(columns: Columns, departure: np.ndarray, window: int | None) -> np.ndarray:
    """(channel,) K: the systematic part of observed less guessed brightness temperature (section 2).

    It is the median over open sea; where cloud matters, over the warmer half of the boxes that the window finds clear.
    """
    sea = clear = columns.solid < 0.1
    if window is not None:
        clear = sea & (-departure[:, window] < CLOUDY_OVER_LAND)
        clear &= departure[:, window] >= (np.median(departure[clear, window]) if clear.any() else 0)
    counted = np.where(among(columns.radiometer.channels, ABOVE_CLOUD), sea[:, None], clear[:, None])
    values = np.ma.masked_where(~counted | np.isnan(departure), departure)
    enough = values.count(axis=0) >= _FEWEST_FOR_ADJUSTMENT
    return np.where(enough, np.ma.median(values, axis=0).filled(np.nan), np.nan).astype(np.float32)


def sound(orbit: Orbit, settings: Settings, inversion: Inversion) -> Soundings:
    steps = choose_steps(settings)
    boxes = make_boxes(orbit, str(settings.box))
    guess, quality = first_guess(boxes, settings)
    columns = make_columns(boxes, guess, settings)
    bands, channels = columns.radiometer.bands, orbit.channels
    probes = PROBES.get(orbit.instruments[0], ())
    window = channels.index(probes[-1]) if probes else None
    notes = coverage_notes(quality)
    attributes: dict[str, object] = {"steps": " ".join(steps)}

    # The field of view is the box, so its radiance is the mean
    radiance = box_means(boxes.scans, boxes.positions, bands.radiance(orbit.brightness_temperature))
    departure = bands.temperature(radiance) - columns.brightness(guess)

    # Empirical radiance adjustment (section 2)
    offset = np.zeros(len(channels), np.float32)
    if "adjust" in steps:
        offset = adjustment(columns, departure, window)
        if (lacking := np.isnan(offset) & np.isfinite(departure).any(axis=0)).any():
            notes += (f"too little clear sea to adjust {', '.join(np.array(channels)[lacking])}",)
        attributes["radiance_adjustment"] = offset = np.nan_to_num(offset)
        orbit = replace(orbit, brightness_temperature=orbit.brightness_temperature - offset)
        boxes, radiance = replace(boxes, orbit=orbit), bands.radiance(bands.temperature(radiance) - offset)

    cloudy = np.zeros(len(boxes), bool) if window is None else cloud_test(columns, departure - offset, window)
    variance = error_variance(boxes, columns.radiometer, 1 / boxes.fields_of_view)
    cleared = np.zeros(len(boxes), bool)
    correction = np.zeros_like(radiance)  # that made for cloud and high ground

    # Two fields of view (eq. 37 to 43)
    if "n-star" in steps and window is not None:
        clear, n_star = clear_by_n_star(boxes, columns, window)
        cleared = cloudy & np.isfinite(n_star)
        changed = cleared[:, None] & ~among(channels, ABOVE_CLOUD)
        gain = 2 * (1 + n_star**2) / (1 - n_star) ** 2 / boxes.fields_of_view
        variance = np.where(changed, error_variance(boxes, columns.radiometer, gain), variance)
        variance += (
            np.where(changed, CORRECTION_ERROR / 2 * (clear - radiance) / bands.slope(bands.temperature(clear)), 0) ** 2
        )
        radiance = np.where(changed, clear, radiance)
    boxes = replace(boxes, brightness_temperature=bands.temperature(radiance))

    # Hot terrain (section 4)
    excess = np.zeros(len(boxes), np.float32)
    if "hot-terrain" in steps and window is not None:
        cooling, skin, excess = hot_ground(columns, radiance, window)
        radiance, columns = radiance + cooling, columns.with_guess(surface_temperature=skin)

    # High terrain is an overcast lower cloud, under which the column is continued to sea level (section 4)
    high = boxes.altitude >= HIGH
    if "high-terrain" not in steps:
        quality = quality | np.where(high, Quality.HIGH_TERRAIN, 0)
    base = np.where(high, np.float32(SEA_LEVEL), guess.surface_pressure)
    columns = replace(columns, guess=moved_ground(columns.guess, base))

    # A single field of view (eq. 18 to 34): the opaque channels give a profile, that the cloud, and so on in turn
    layers = 1 if "one-layer" in steps else 2 if "two-layer" in steps else 0
    fitted = cloudy & (layers > 0) & np.isfinite(radiance[:, among(channels, probes)]).all(axis=1)
    hidden = cloudy & ~cleared & ~fitted
    variance[hidden[:, None] & ~among(channels, ABOVE_CLOUD)] = np.nan
    opaque_only = np.where(fitted[:, None] & ~among(channels, OPAQUE), np.nan, variance)
    solve, air, cloud = inversion(columns), columns.guess, None
    for iteration in range(ITERATIONS + 1):
        grounded = moved_ground(air, guess.surface_pressure)
        clear = columns.radiance(grounded)
        correction = columns.radiance(air) - clear
        if iteration and fitted.any():
            found = find_cloud(
                columns, load_radiometer(orbit.satellite, probes, settings.tables), grounded, radiance, layers
            )
            cloud = Cloud(found.top, found.amount * fitted[:, None])
            correction += cloud_correction(columns, grounded, clear, cloud)
        corrected = bands.temperature(radiance + correction)
        doubt = (CORRECTION_ERROR * (corrected - bands.temperature(radiance))) ** 2
        air = solve(corrected, (variance if iteration == ITERATIONS else opaque_only) + doubt, air)

    residual = corrected - columns.brightness(air)
    used = np.isfinite(corrected + variance)
    blind = hidden & ~(used & columns.radiometer.microwave).any(axis=1)
    wanted = np.isfinite(departure).any(axis=0) & among(channels, ABOVE_CLOUD) & ~among(channels, LEFT_OUT)
    quality = quality | fit_quality(residual, variance + doubt) | np.where(blind, Quality.CLOUDY, 0)
    quality |= np.where(2 * used[:, wanted].sum(axis=1) <= wanted.sum(), Quality.MISSING_CHANNELS, 0)
    amount = np.where(hidden | cleared, np.nan, cloud.amount.sum(axis=1) if cloud else 0)
    path = np.select([hidden | (amount > _OVERCAST), cloudy], [RetrievalPath.CLOUDY, RetrievalPath.PARTLY_CLOUDY])
    air = moved_ground(air, guess.surface_pressure)
    soundings = finish(
        boxes,
        replace(air, surface_temperature=air.surface_temperature + excess),
        guess,
        residual=residual,
        path=path,
        quality=quality,
        iterations=ITERATIONS + 1,
        cloud_top_pressure=cloud.mean_top if cloud else np.nan,
        cloud_amount=amount,
        notes=notes,
    )
    return replace(soundings, attributes={**soundings.attributes, **attributes})
