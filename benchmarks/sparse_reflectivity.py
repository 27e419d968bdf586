"""dsinv.sparse_reflectivity against a loop over scipy.linalg.solveh_banded, on one core."""

import sys
import time

import numpy as np
from scipy import linalg, ndimage
from threadpoolctl import threadpool_limits

import dsinv

TRACES, SAMPLES, LENGTH, ITERATIONS = 1024, 1000, 41, 4
SCALE, NOISE = 0.005, 0.01
LEAST_RATIO, TOLERANCE = 8, 1e-3


def lapack_loop(traces, wavelet):
    """The peer at its best: C'C and C'd are formed once, outside the loop."""
    column = np.pad(wavelet[LENGTH // 2 :], (0, SAMPLES - LENGTH // 2 - 1))
    row = np.pad(wavelet[LENGTH // 2 :: -1], (0, SAMPLES - LENGTH // 2 - 1))
    operator = linalg.toeplitz(column, row)
    normal = operator.T @ operator
    bands = np.asfortranarray([np.pad(np.diag(normal, -k), (0, k)) for k in range(LENGTH)])
    right_sides = traces @ operator

    def solve():
        out = np.empty_like(right_sides)
        for i, right_side in enumerate(right_sides):
            penalty = 0.01 * bands[0].max()
            for _ in range(ITERATIONS):
                system = bands.copy(order="F")
                system[0] += penalty
                out[i] = linalg.solveh_banded(
                    system, right_side, lower=True, overwrite_ab=True, check_finite=False
                )
                penalty = 2 * NOISE**2 / (SCALE**2 + out[i] ** 2)
        return out

    return solve


def best_of(repeats, function):
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        seconds.append(time.perf_counter() - start)
    return min(seconds), result


def main():
    rng = np.random.default_rng(0)
    phase = (np.pi * 30 * 0.002 * (np.arange(LENGTH) - LENGTH // 2)) ** 2
    wavelet = (1 - 2 * phase) * np.exp(-phase)
    earth = (SCALE * rng.standard_cauchy((TRACES, SAMPLES))).clip(-0.3, 0.3)
    traces = ndimage.convolve1d(earth, wavelet, mode="constant")
    traces += NOISE * rng.standard_normal(traces.shape)

    def ours():
        return dsinv.sparse_reflectivity(
            traces, wavelet, scale=SCALE, noise=NOISE, iterations=ITERATIONS
        )

    ours()  # compile
    with threadpool_limits(1):
        peer_time, expected = best_of(3, lapack_loop(traces, wavelet))
        our_time, found = best_of(3, ours)
    ratio, difference = peer_time / our_time, np.abs(found - expected).max() / abs(expected).max()
    print(f"solveh_banded loop   {TRACES / peer_time:8,.0f} traces/s")
    print(f"sparse_reflectivity  {TRACES / our_time:8,.0f} traces/s")
    print(f"ratio {ratio:.1f} (at least {LEAST_RATIO})")
    print(f"largest difference {difference:.1e} of the peak (at most {TOLERANCE:.0e})")
    return 0 if ratio >= LEAST_RATIO and difference <= TOLERANCE else 1


if __name__ == "__main__":
    sys.exit(main())
