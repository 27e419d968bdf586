"""One Gauss-Newton step from reflectivity to ln impedance, whose system is tridiagonal."""

import numpy as np

from dsinv.kernels.jit import Floats, in_place


@in_place
def integration_step(
    derivative: Floats,
    misfit: Floats,
    mu: np.float32,
    departure: Floats,
    step: Floats,
    work: Floats,
) -> None:
    """Write the `step` x that minimises |derivative diff(x) - misfit|^2 + mu |departure + x|^2.

    `departure`, `step` and `work` are (trace, time), and the others one sample shorter. The traces
    are taken side by side, as each sample must wait for the one before it.
    """
    traces, samples = step.shape
    zero = np.float32(0)
    for first in range(0, traces, 8):
        group = range(first, min(first + 8, traces))
        for t in range(samples):
            for k in group:
                pivot, downhill, below = mu, -mu * departure[k, t], zero
                if t > 0:
                    above = derivative[k, t - 1] * derivative[k, t - 1]
                    pivot += above - above * work[k, t - 1]
                    downhill += derivative[k, t - 1] * misfit[k, t - 1] + above * step[k, t - 1]
                if t < samples - 1:
                    below = derivative[k, t] * derivative[k, t]
                    downhill -= derivative[k, t] * misfit[k, t]
                per_pivot = np.float32(1) / (pivot + below)
                work[k, t], step[k, t] = below * per_pivot, downhill * per_pivot
        for t in range(samples - 2, -1, -1):
            for k in group:
                step[k, t] += work[k, t] * step[k, t + 1]
