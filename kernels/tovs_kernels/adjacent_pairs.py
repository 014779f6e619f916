"""Clear radiances from every pair of neighbouring fields of view in a box (May 1974, section 4)."""

from typing import NamedTuple

import numpy as np

from tovs_kernels.jit import kernel, subroutine

# Columns of the summary: the sum of the weights used, the share of it from clear pairs, and the views used
WEIGHT, CLEAR_SHARE, VIEWS = range(3)


class Rules(NamedTuple):
    """Radiances are in the unit of the views."""

    window: int  #: the channel whose clear radiance is known
    judge: int  #: the channel whose histogram chooses among the estimates
    contrast: float  #: the least difference in the window that defines a line
    tolerance: float  #: a pair without contrast is clear if it is this near the clear window radiance
    reach: float  #: the furthest that a line is followed, in lengths of the pair
    bin_width: float  #: half the width of the histogram's kernel
    modal: float  #: an estimate is modal where the histogram has this share of its peak


@subroutine
def _draw_lines(views: np.ndarray, clear: float, rules: Rules, ends: np.ndarray, lines: np.ndarray) -> int:
    """An estimate is ends[0] + reach (ends[0] - ends[1]). `lines` gets reach, weight, estimate and 1 if clear."""
    height, width = views.shape[:2]
    count = 0
    for i in range(height):
        for j in range(width):
            for di, dj in ((0, 1), (1, -1), (1, 0), (1, 1)):
                if i + di >= height or not 0 <= j + dj < width:
                    continue
                one, other = views[i, j], views[i + di, j + dj]
                contrast = one[rules.window] - other[rules.window]
                lack = clear - one[rules.window]
                if abs(contrast) >= rules.contrast:
                    reach, is_clear = lack / contrast, False
                elif lack + contrast / 2 < rules.tolerance:
                    reach, is_clear = -0.5, True
                else:
                    continue
                estimate = one[rules.judge] + reach * (one[rules.judge] - other[rules.judge])
                if abs(reach + 0.5) <= rules.reach + 0.5 and np.isfinite(estimate):
                    ends[count, 0], ends[count, 1], ends[count, 2], ends[count, 3] = i, j, i + di, j + dj
                    lines[count, 0], lines[count, 1] = reach, 1 / ((1 + reach) ** 2 + reach**2)
                    lines[count, 2], lines[count, 3] = estimate, is_clear
                    count += 1
    return count


@subroutine
def _keep_modes(lines: np.ndarray, count: int, rules: Rules, density: np.ndarray) -> None:
    """Take the weight from estimates that lie off the peaks of their histogram."""
    peak = 0.0
    for a in range(count):
        total = 0.0
        for b in range(count):
            total += lines[b, 1] * max(0.0, 1 - ((lines[a, 2] - lines[b, 2]) / rules.bin_width) ** 2)
        density[a], peak = total, max(peak, total)
    for a in range(count):
        if density[a] < rules.modal * peak:
            lines[a, 1] = 0


@kernel
def clear_pairs(
    start: int,
    stop: int,
    views: np.ndarray,  # (box, scan, position, channel) radiance; NaN where there is none
    clear_window: np.ndarray,  # (box,)
    rules: Rules,
    clear: np.ndarray,  # out (box, channel): the weighted mean of the modal estimates; NaN if there are none
    scatter: np.ndarray,  # out (box, channel): their weighted variance
    summary: np.ndarray,  # out (box, 3)
) -> None:
    height, width, channels = views.shape[1:]
    most = 4 * height * width
    ends, lines, density = np.empty((most, 4), np.int64), np.empty((most, 4)), np.empty(most)
    used_in = np.full((height, width), -1)
    for box in range(start, stop):
        count = _draw_lines(views[box], clear_window[box], rules, ends, lines)
        _keep_modes(lines, count, rules, density)
        for c in range(channels):
            weights, total, squares = 0.0, 0.0, 0.0
            for a in range(count):
                one, other = views[box, ends[a, 0], ends[a, 1], c], views[box, ends[a, 2], ends[a, 3], c]
                estimate, weight = one + lines[a, 0] * (one - other), lines[a, 1]
                if np.isfinite(estimate):
                    weights, total = weights + weight, total + weight * estimate
                    squares += weight * estimate * estimate
            clear[box, c], scatter[box, c] = total / weights, squares / weights - (total / weights) ** 2
        weights, clear_weights, used = 0.0, 0.0, 0
        for a in range(count):
            weights, clear_weights = weights + lines[a, 1], clear_weights + lines[a, 1] * lines[a, 3]
            for end in (0, 2):
                if lines[a, 1] > 0 and used_in[ends[a, end], ends[a, end + 1]] != box:
                    used_in[ends[a, end], ends[a, end + 1]] = box
                    used += 1
        summary[box, WEIGHT], summary[box, CLEAR_SHARE], summary[box, VIEWS] = weights, clear_weights / weights, used
