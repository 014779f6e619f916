"""Approximate VTPR transmittances. There is no reference for them, so HIRS's are carried across by a band model."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from tovs import tables
from tovs.errors import InputError
from tovs.storage import StrPath
from tovs.training.band_model import Layers, layers_of, path_depth, read_spectra
from tovs.training.transmittance import fit_depths, read_reference

#: By channel: cm-1 (May 1974, figure 3), and the HIRS channels that its depths come from.
CHANNELS = (
    (669, (1,)), (678, (2,)), (695, (3, 4)), (708, (4, 5)), (725, (5, 6)), (747, (7,)), (535, ()), (833, (8,)),
)  # fmt: skip
_HIRS_WATER = 11  # a channel with no neighbour places its emission within a layer as this one does


def carried_depth(
    spectra: dict[str, np.ndarray],
    layers: Layers,
    reference: dict[str, np.ndarray],
    wavenumber: float,
    neighbours: Sequence[int],
) -> np.ndarray:
    """(case, table level) slant optical depth of each layer at `wavenumber`; NaN where a layer is not seen.

    It is the band model's depth to space, times the ratio of the reference to the band model in the neighbouring HIRS
    channels. The logarithm of that ratio is interpolated in wavenumber.
    """
    depth = path_depth(spectra, layers, wavenumber)
    centres = reference["wavenumber"][[number - 1 for number in neighbours]]
    for number, centre, marker in zip(neighbours, centres, np.eye(len(neighbours)), strict=True):
        known = np.cumsum(np.maximum(reference["slant_layer_optical_depth"][:, number - 1], 1e-9), axis=1)
        depth *= (known / path_depth(spectra, layers, centre)) ** np.interp(wavenumber, centres, marker)
    return np.maximum(np.diff(depth, axis=1, prepend=0), 0)


def train_vtpr(hirs: StrPath, lowtran: StrPath, folder: StrPath) -> Path:
    """From the reference depths of a HIRS and the source of LOWTRAN 7."""
    spectra = read_spectra(lowtran)
    cases, reference, attributes = read_reference(hirs)
    if not attributes["sensor"].startswith("hirs"):
        raise InputError(f"{hirs}: holds the depths of {attributes['sensor']}, not of a HIRS")
    layers = layers_of(cases)
    depth = np.stack([carried_depth(spectra, layers, reference, *channel) for channel in CHANNELS], axis=1)
    fitted = tables.load(f"transmittance_{attributes['sensor']}", folder)
    alike = [(neighbours or (_HIRS_WATER,))[0] - 1 for _, neighbours in CHANNELS]
    return tables.save(
        "transmittance_vtpr",
        folder,
        f"Approximate: the LOWTRAN 7 band model (AFGL), scaled to {attributes['sensor']}: {attributes['source']}",
        wavenumber=np.array([wavenumber for wavenumber, _ in CHANNELS], float),
        band_b=np.zeros(len(CHANNELS)),
        band_c=np.ones(len(CHANNELS)),
        tilt=fitted["tilt"][alike],
        wet_tilt=fitted["wet_tilt"][alike],
        coefficients=fit_depths(cases, depth),
    )
