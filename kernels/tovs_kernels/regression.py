"""Linear regressions whose coefficients change from row to row. Here the lanes hold a row's predictands."""

import numpy as np

from tovs_kernels.jit import kernel
from tovs_kernels.lanes import WIDTH, full, get, put
from tovs_kernels.rows import blocks


@kernel
def presence(start: int, stop: int, values: np.ndarray, columns: np.ndarray, bits: np.ndarray) -> None:
    """Set bit j of (n,) int64 `bits` where column `columns[j]` of (n, k) `values` is a number."""
    for n in range(start, stop):
        found = np.int64(0)
        for j in range(len(columns)):
            value = values[n, columns[j]]
            found |= np.int64(value == value) << j
        bits[n] = found


@kernel
def regress(
    start: int,
    stop: int,
    coefficients: np.ndarray,  # (set, predictor + 1, predictand / WIDTH) block array; the constant is last
    values: np.ndarray,  # (n, any); one that is missing counts as 0
    columns: np.ndarray,  # (predictor,) int64, of `values`
    first: np.ndarray,  # (n,) int64: a row blends the sets from this one on
    weights: np.ndarray,  # (n, sets blended)
    targets: np.ndarray,  # (predictand,) int64, columns of `out`
    out: np.ndarray,  # (n, any): the prediction is added to it
) -> None:
    count, chunks = len(columns), coefficients.shape[2]
    row, sums = np.empty(count, np.float32), blocks(chunks)
    flat = sums.reshape(chunks * WIDTH)
    for n in range(start, stop):
        for j in range(count):
            value = values[n, columns[j]]
            row[j] = value if value == value else np.float32(0)
        for chunk in range(chunks):
            total = full(0)
            for m in range(weights.shape[1]):
                if weights[n, m] != 0:
                    chosen = first[n] + m
                    prediction = get(coefficients, chosen, count, chunk)
                    for j in range(count):
                        prediction += get(coefficients, chosen, j, chunk) * row[j]
                    total += prediction * weights[n, m]
            put(sums, chunk, total)
        for k in range(len(targets)):
            out[n, targets[k]] += flat[k]
