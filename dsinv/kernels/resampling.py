"""Traces at times between their samples."""

import numpy as np

from dsinv.kernels.jit import Doubles, Floats, in_place, kernel, uncounted

_PHASES = 128  # fractions of a sample in the table, so a time is rounded by at most 1/256 of one
_TAPS = 6  # which `sample_rows` spells out
_PASS_BAND = 0.6  # of the Nyquist frequency: a wider band would be fitted less well by so few taps


def _sinc_table() -> Floats:
    """Return for each fraction of a sample the taps that are best over the pass band."""
    taps, fractions = np.arange(_TAPS) - (_TAPS // 2 - 1), np.arange(_PHASES + 1) / _PHASES
    table = np.linalg.solve(
        np.sinc(_PASS_BAND * (taps[:, None] - taps)),
        np.sinc(_PASS_BAND * (taps[:, None] - fractions)),
    )
    return np.ascontiguousarray(table.T, np.float32)


_SINC = _sinc_table()


@uncounted
def sample_rows(rows: Floats, positions: Doubles, out: Floats) -> None:
    """Write to `out` `rows` (row, sample) at fractional samples. NaN beside a NaN or an end."""
    for t in range(len(positions)):
        if not 2 <= positions[t] < rows.shape[1] - 3:
            for k in range(len(rows)):
                out[k, t] = np.nan
            continue
        i = int(positions[t])
        phase = int((positions[t] - i) * _PHASES + 0.5)
        w0, w1, w2 = _SINC[phase, 0], _SINC[phase, 1], _SINC[phase, 2]
        w3, w4, w5 = _SINC[phase, 3], _SINC[phase, 4], _SINC[phase, 5]
        a = np.uint64(i - 2)
        b = np.uint64(i - 1)
        c = np.uint64(i)
        d = np.uint64(i + 1)
        e = np.uint64(i + 2)
        f = np.uint64(i + 3)
        for k in range(len(rows)):
            early = w0 * rows[k, a] + w1 * rows[k, b] + w2 * rows[k, c]
            out[k, t] = early + (w3 * rows[k, d] + w4 * rows[k, e] + w5 * rows[k, f])


def band_limited(traces: Floats, positions: Doubles) -> Floats:
    """Interpolate traces (cdp, row, sample) to each CDP's own fractional samples (cdp, time)."""
    values = np.empty((len(traces), traces.shape[1], positions.shape[1]), np.float32)
    _band_limited(traces, positions, values)
    return values


@in_place
def _band_limited(traces: Floats, positions: Doubles, values: Floats) -> None:
    for cdp in range(len(traces)):
        sample_rows(traces[cdp], positions[cdp], values[cdp])


@kernel
def linear(x: Doubles, known_x: Doubles, known_y: Doubles) -> Doubles:
    """Apply `np.interp` to each row of arrays (row, sample), for `x` that does not fall."""
    values, last = np.empty(x.shape), known_x.shape[1] - 1
    for row in range(len(x)):
        i, xs, ys = 0, known_x[row], known_y[row]
        for t in range(x.shape[1]):
            while i <= last and xs[i] <= x[row, t]:
                i += 1
            if i == 0 or i > last:
                values[row, t] = ys[min(i, last)]
            else:
                values[row, t] = ys[i - 1] + (ys[i] - ys[i - 1]) * (x[row, t] - xs[i - 1]) / (
                    xs[i] - xs[i - 1]
                )
    return values
