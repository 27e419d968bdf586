"""Turn the zeros of a mute into missing samples."""

import numpy as np
from numpy.typing import NDArray

from dsinv.kernels.jit import kernel


@kernel
def mark_mutes(
    traces: NDArray[np.float32], longest_gap: int, keep_zeros: bool
) -> NDArray[np.bool_]:
    """Set to NaN infinities, zeros at either end of a trace, and longer runs of zeros inside it.

    Works in place, and returns which traces have a live sample.
    """
    live = np.zeros(len(traces), np.bool_)
    samples = traces.shape[1]
    for k in range(len(traces)):
        trace = traces[k]
        quiet_from = 0
        for i in range(samples):
            if abs(trace[i]) < np.inf and (keep_zeros or trace[i] != 0):
                if quiet_from < i and (quiet_from == 0 or i - quiet_from > longest_gap):
                    trace[quiet_from:i] = np.nan
                quiet_from = i + 1
            elif trace[i] != 0:
                trace[i] = np.nan
        trace[quiet_from:] = np.nan
        live[k] = quiet_from > 0
    return live
