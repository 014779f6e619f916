"""How the optimal method treats each channel."""

import numpy as np

from tovs.instruments import SATELLITES, channel_names

#: K: what a channel can be trusted to on real data after bias correction, beyond its noise. Those of HIRS/2, MSU and
#: SSU are guided by the errors that a NOAA reanalysis assigned to TIROS-N, and by its departures. 0 is not used.
_MODEL_ERROR = {
    "hirs": (1.0, 0.45, 0.4, 0.35, 0.35, 0.45, 0.55, 1.0, 0, 0.6, 1.2, 1.7, 0.4, 0.3, 0.5, 1.0, 1.7, 1.5, 2.0),
    "msu": (2.5, 0.3, 0.25, 0.3),
    "ssu": (0.6, 0.8, 1.2),
    "amsu-a": (4.0, 4.0, 2.5, 0.6, 0.35, 0.3, 0.3, 0.3, 0.35, 0.4, 0.5, 0.6, 0.9, 1.5, 6.0),
    "vtpr": (0.8, 0.5, 0.5, 0.5, 0.6, 0.7, 1.2, 1.0),
}

#: Channels that rank a box's views from clear to cloudy, in order of preference.
WINDOWS = ("hirs-8", "hirs-10", "hirs-7", "hirs-13", "vtpr-8", "vtpr-6")

#: Channels that see cloud. The network is told how the warmest third of a box differs in them.
CLOUD_SENSITIVE = (
    *(f"hirs-{n}" for n in (4, 5, 6, 7, 8, 10, 11, 12, 13, 14, 15, 18, 19)),
    *(f"vtpr-{n}" for n in range(3, 9)),
)

#: And how the coldest third differs in these.
CLOUD_PROBES = ("hirs-5", "hirs-7", "hirs-8", "hirs-18", "vtpr-4", "vtpr-6", "vtpr-8")

#: Channels that place a cloud's top by CO2 slicing: free of sunlight, and nearly of water vapour.
SLICING = (*(f"hirs-{n}" for n in (4, 5, 6, 7, 8, 15)), *(f"vtpr-{n}" for n in (3, 4, 5, 6, 8)))

#: Satellites that share one network, by its name, with the instruments that it reads.
FAMILIES = {"tovs": ("hirs", "msu"), "atovs": ("hirs", "amsu-a"), "vtpr": ("vtpr",)}


def model_error(channels: tuple[str, ...]) -> np.ndarray:
    """(channel,) K."""
    errors = {
        name: error
        for i, listed in _MODEL_ERROR.items()
        for name, error in zip(channel_names([i]), listed, strict=True)
    }
    return np.array([errors[name] for name in channels], np.float32)


def usable(channels: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(name for name, error in zip(channels, model_error(channels), strict=True) if error)


def family_of(satellite: str) -> str:
    return next(name for name, read in FAMILIES.items() if set(read) <= set(SATELLITES[satellite].sensors))


def indices(names: tuple[str, ...], channels: tuple[str, ...]) -> np.ndarray:
    """Where those of the names that are among the channels stand."""
    return np.array([channels.index(name) for name in names if name in channels], np.int64)
