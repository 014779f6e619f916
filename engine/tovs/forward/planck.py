"""Band-corrected Planck functions, in NumPy. Radiance is in mW m-2 sr-1 (cm-1)-1; channels are on the last axis."""

from dataclasses import dataclass

import numpy as np

C1 = 1.191042972e-5  # mW m-2 sr-1 cm4
C2 = 1.438776877  # cm K


@dataclass(frozen=True, eq=False)
class Bands:
    """A channel's radiance is B(wavenumber, b + c T). Each array is (channel,)."""

    wavenumber: np.ndarray  #: cm-1
    b: np.ndarray  #: K
    c: np.ndarray

    def radiance(self, kelvin: np.ndarray | np.floating) -> np.ndarray:
        return C1 * self.wavenumber**3 / np.expm1(C2 * self.wavenumber / (self.b + self.c * kelvin))

    def slope(self, kelvin: np.ndarray | np.floating) -> np.ndarray:
        """dB/dT."""
        effective = self.b + self.c * kelvin
        exponent = C2 * self.wavenumber / effective
        return self.radiance(kelvin) * self.c * exponent / (effective * -np.expm1(-exponent))

    def temperature(self, radiance: np.ndarray) -> np.ndarray:
        """NaN where the radiance is not positive."""
        positive = np.where(radiance > 0, radiance, np.nan)
        return (C2 * self.wavenumber / np.log1p(C1 * self.wavenumber**3 / positive) - self.b) / self.c
