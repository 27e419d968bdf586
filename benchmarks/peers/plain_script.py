"""The Heimdal job in segyio, NumPy and PyLops: plain_script.py SURVEY OUTPUT.npz

It is what a careful user would write: vectorised by inline, with straight rays, one wavelet fitted
at the wells and one explicit operator for the whole survey. It gives no uncertainty.
"""

import sys
import tomllib
from pathlib import Path

import numpy as np
import segyio
from pylops.avo.prestack import PrestackInversion
from scipy import interpolate, ndimage, signal

TIME, FIRST, HALF = np.arange(1480, 2724, 4.0), 370, 25
EDGES = np.array([0, 11, 19.5, 28, 36.5, 45])
DAMPING = 0.02  # the best of five for this survey


def angle_stacks(survey):
    """Lines, and stacks (inline, crossline, angle, time)."""
    picks = np.loadtxt(survey / "vrms.txt", skiprows=1).reshape(-1, 31, 4)
    times, rms = picks[0, :, 2], picks[..., 3]
    interval = np.sqrt(np.gradient(rms**2 * times, times, axis=1))
    speeds = interpolate.interp1d(times, np.stack([rms, interval], axis=1))(TIME).astype("f4")
    nearest = interpolate.NearestNDInterpolator(picks[:, 0, :2], np.arange(len(picks)))
    with segyio.open(survey / "gathers.sgy", ignore_geometry=True) as file:
        file.mmap()
        (inlines, row), (crosslines, column), (offsets, trace) = (
            np.unique(file.attributes(byte)[:], return_inverse=True) for byte in (189, 193, 37)
        )
        stacks = np.zeros((inlines.size, crosslines.size, 5, TIME.size), "f4")
        x = offsets[:, None].astype("f4")
        for i, inline in enumerate(inlines):
            own = slice(*row.searchsorted([i, i + 1]))
            gathers = np.zeros((crosslines.size, offsets.size, TIME.size), "f4")
            gathers[column[own], trace[own]] = file.trace.raw[own][:, FIRST : FIRST + TIME.size]
            rms, interval = speeds[nearest(inline, crosslines).astype(int), :, None].swapaxes(0, 1)
            sines = interval / rms * x / np.hypot(x, rms * (TIME / 1000).astype("f4"))
            bins = np.where(gathers != 0, np.digitize(sines, np.sin(np.radians(EDGES))), 0)
            for k in range(5):
                inside = bins == k + 1
                stacks[i, :, k] = (gathers * inside).sum(axis=1) / inside.sum(axis=1).clip(1)
    return inlines, crosslines, stacks


def tied_well(survey, well, near):
    """ln vp, vs and density on `TIME`, shifted by the cross-correlation with the near stack."""
    md, dt, dts, density = np.loadtxt(survey / well["logs"], skiprows=16)[:, :4].T
    depth, time = np.loadtxt(survey / well["checkshots"], skiprows=1).T
    sonic = np.cumsum(2 * dt * 0.25 / 304.8)
    twt = sonic + np.interp(
        md,
        depth,
        np.where((depth > md[0]) & (depth < md[-1]), time - np.interp(depth, md, sonic), np.nan),
    )
    known = np.isfinite(twt)
    logs = ndimage.uniform_filter1d(np.log([304800 / dt, 304800 / dts, density]), 17)
    twt = sonic + np.interp(md, md[known], (twt - sonic)[known])
    trials = [np.array([np.interp(TIME, twt + s, log) for log in logs]) for s in range(-12, 13)]
    analytic = signal.hilbert(near)
    return max(trials, key=lambda m: abs(np.gradient(m[0] + m[2]) @ analytic))


def main(survey, output):
    job = tomllib.loads((survey / "job.toml").read_text())
    inlines, crosslines, stacks = angle_stacks(survey)
    angles = (EDGES[1:] + EDGES[:-1]) / 2
    wells = [well for well in job["wells"] if not well.get("blind")]
    cells = [
        (inlines.searchsorted(w["inline"]), crosslines.searchsorted(w["crossline"])) for w in wells
    ]
    logs = [
        tied_well(survey, well, stacks[cell][0]) for well, cell in zip(wells, cells, strict=True)
    ]
    series = [np.pad(np.diff(m[0] + m[2]) / 2, (HALF, HALF + 1)) for m in logs]
    design = np.concatenate(
        [np.lib.stride_tricks.sliding_window_view(r, 2 * HALF + 1)[:, ::-1] for r in series]
    )
    near = np.concatenate([stacks[cell][0] for cell in cells])
    wavelet = np.linalg.solve(design.T @ design + 1e-3 * np.eye(2 * HALF + 1), design.T @ near)
    wavelet *= signal.windows.tukey(wavelet.size, 0.7)
    top = np.loadtxt(survey / "top_heimdal.txt")[:, 2].reshape(stacks.shape[:2])
    rows, columns = np.indices(top.shape)
    weights = np.array([1 / (4 * (rows - i) ** 2 + (columns - j) ** 2 + 0.1) for i, j in cells])
    background = np.zeros((*top.shape, 3, TIME.size), "f4")
    low = signal.butter(4, 6, fs=250, output="sos")
    for m, cell, weight in zip(logs, cells, weights / weights.sum(axis=0), strict=True):
        at = TIME - (top - top[cell])[..., None]
        for k, curve in enumerate(signal.sosfiltfilt(low, m)):
            background[:, :, k] += weight[..., None] * np.interp(at, TIME, curve)
    gain, ratio = np.abs(wavelet).max(), np.exp(np.mean(logs, axis=0)[1] - np.mean(logs, axis=0)[0])
    found = PrestackInversion(
        (stacks / gain).transpose(3, 2, 0, 1).astype("f4"),
        angles,
        (wavelet / gain).astype("f4"),
        m0=background.transpose(3, 2, 0, 1),
        explicit=True,
        epsI=DAMPING,
        kind="forward",
        vsvp=ndimage.gaussian_filter1d(ratio, 20),
    )
    vp, vs, density = np.exp(found.transpose(1, 2, 3, 0)).astype("f4")
    np.savez(
        output,
        inline=inlines,
        crossline=crosslines,
        time=TIME.astype("f4"),
        p_impedance=vp * density,
        s_impedance=vs * density,
        density=density,
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
