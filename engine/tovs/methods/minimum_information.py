"""The minimum-information solution (May 1974, section 5)."""

import numpy as np
from numpy.typing import ArrayLike


def gain(weighting: np.ndarray, variance: ArrayLike, noise_variance: ArrayLike) -> np.ndarray:
    """May's C, (level, channel), in B = B* + C (R - R*). It is S A' (A S A' + N)^-1, with S and N diagonal.

    `weighting` is A, the (channel, level) derivatives of R by B. `variance` is that of B - B*, one number or (level,);
    `noise_variance` is that of R, one number or (channel,). Any consistent units will do.
    """
    spread = weighting * np.asarray(variance)
    return np.linalg.solve(spread @ weighting.T + np.eye(len(weighting)) * np.asarray(noise_variance), spread).T
