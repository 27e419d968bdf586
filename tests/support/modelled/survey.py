"""The geometry, physics and files of a modelled 3-D prestack survey.

Amplitudes are exact Zoeppritz coefficients along traced rays, under a mixed-phase wavelet that
stretches with offset, with a mute, dead traces, a missing corner and an arbitrary gain.
"""

import itertools
from dataclasses import dataclass

import numpy as np
import segyio
from scipy import interpolate, ndimage, signal

FINE = 0.002  # modelling step, s; the data keep every second sample
TIME = np.arange(1501) * FINE
OFFSETS = 175 + 100 * np.arange(30)
MARKERS = {"upper_marker": 1.6, "top_heimdal": 2.0469, "lower_marker": 2.6}
SHAPE = (32, 48)
INLINES, CROSSLINES = 1316 + 4 * np.arange(SHAPE[0]), 1728 + 2 * np.arange(SHAPE[1])
WELLS = {"A": (15, 24), "B": (4, 38), "C": (27, 9), "D": (8, 12)}
GAIN = 23000.0


@dataclass
class Earth:
    log_elastic: np.ndarray  # (inline, crossline, 3, time): ln of vp, vs, density
    gas: np.ndarray  # (inline, crossline, time)
    horizons: dict[str, np.ndarray]  # seconds
    facies: np.ndarray  # (inline, crossline, time): whole numbers, with 1 for gas sand


def smooth(x, seconds):
    return ndimage.gaussian_filter1d(x, seconds / FINE, axis=-1, mode="nearest")


def layering(rng):
    """Blocky, heavy-tailed departures from the trend, correlated as in clastic rocks."""
    std = np.array([0.055, 0.095, 0.018])
    cov = np.outer(std, std) * [[1, 0.85, 0.35], [0.85, 1, 0.2], [0.35, 0.2, 1]]
    beds = rng.multivariate_normal(np.zeros(3), cov, TIME.size)
    beds *= np.sqrt(4 / rng.chisquare(6, TIME.size)).clip(0, 2.2)[:, None]
    return beds[np.cumsum(rng.random(TIME.size) < 0.16)].T


def zoeppritz(upper, lower, p):
    """The exact PP displacement coefficient before the critical angle (Aki and Richards)."""
    (a1, b1, r1), (a2, b2, r2) = upper, lower
    qa1, qa2, qb1, qb2 = (np.sqrt(np.maximum(v**-2.0 - p * p, 1e-12)) for v in (a1, a2, b1, b2))
    d = 2 * (r2 * b2**2 - r1 * b1**2)
    a, b, c = r2 - r1 - d * p * p, r2 - d * p * p, r1 + d * p * p
    e, f, g, h = b * qa1 + c * qa2, b * qb1 + c * qb2, a - d * qa1 * qb2, a - d * qa2 * qb1
    det = e * f + g * h * p * p
    return ((b * qa1 - c * qa2) * f - (a + d * qa1 * qb2) * h * p * p) / det


def ray_parameters(vp, v_up):
    """Ray parameter (offset, time) of a ray that goes down as P and up at v_up."""
    step, coarse = 10, np.linspace(0, 1 / vp.min(), 160)[:, None]
    down, up = vp[::step], v_up[::step]
    tangent = lambda v: coarse * v / np.sqrt(np.maximum(1 - (coarse * v) ** 2, 1e-6))  # noqa: E731
    legs = down * step * FINE / 2 * (tangent(down) + tangent(up))
    reach = np.cumsum(legs, axis=1) - (legs + legs[:, :1]) / 2
    p = np.array([np.interp(OFFSETS, x, coarse[:, 0]) for x in reach.T]).T
    return interpolate.make_interp_spline(TIME[::step], p, k=1, axis=1)(TIME)


def wavelet(phase, stretch=1.0):
    """A 5-60 Hz wavelet whose phase bends with frequency; 201 samples, zero time central."""
    f = np.fft.rfftfreq(1024, FINE) * stretch
    amplitude = (1 - np.exp(-((f / 7) ** 3))) * np.exp(-((f / 48) ** 2.5))
    angle = np.radians(phase + 25 * ((f - 28) / 28) ** 2)
    w = np.fft.fftshift(np.fft.irfft(amplitude * np.exp(1j * angle)))[412:613]
    return w * signal.windows.tukey(201, 0.6) / np.abs(w).max()


def reflectivity(log_elastic):
    """A flattened gather's reflectivity (offset, time), and where it is live at 4 ms."""
    vp = np.exp(smooth(log_elastic, 0.08))[0]
    p = ray_parameters(vp, vp)
    live = np.logical_and.accumulate((p * vp < np.sin(np.radians(45)))[:, ::-1], axis=1)[:, ::-1]
    elastic = np.exp(log_elastic)
    p = np.minimum(p, 0.97 / ndimage.maximum_filter1d(elastic[0], 3))
    rpp = zoeppritz(elastic[:, :-1], elastic[:, 1:], p[:, :-1])
    # Differencing the running sum puts each reflector at its own time, between samples.
    total = np.cumsum(np.pad(rpp, ((0, 0), (1, 0))), axis=1)
    edges = (np.arange(TIME.size + 1) - 0.5) * FINE
    series = np.diff([np.interp(edges, TIME, t) for t in total], axis=1)
    return series, live[:, ::2]


def ibm(x):
    fraction, power = np.frexp(np.abs(x))
    hex_power = -(-power // 4)
    bits = (np.ldexp(fraction, 24 + power - 4 * hex_power)).astype("u4")
    bits |= (hex_power + 64).astype("u4") << 24 | (x < 0).astype("u4") << 31
    return np.where(x == 0, 0, bits)


def write_segy(path, lines):
    """`lines` yields each inline's amplitudes (crossline, offset, time) and its dead traces."""
    first = next(lines)
    count, _, samples = first[0].shape
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = 1, 4.0 * np.arange(samples), 1
    with segyio.create(path, spec) as f:
        f.bin.update({segyio.BinField.Interval: 4000, segyio.BinField.MeasurementSystem: 1})
    fields = {
        "cdp": (20, ">i4"),
        "kind": (28, ">i2"),
        "offset": (36, ">i4"),
        "scalar": (70, ">i2"),
        "ns": (114, ">i2"),
        "dt": (116, ">i2"),
        "x": (180, ">i4"),
        "y": (184, ">i4"),
        "il": (188, ">i4"),
        "xl": (192, ">i4"),
        "data": (240, (">u4", samples)),
    }
    record = np.dtype(
        {
            "names": list(fields),
            "offsets": [v[0] for v in fields.values()],
            "formats": [v[1] for v in fields.values()],
        }
    )
    with open(path, "r+b") as f:
        f.truncate(3600)
        f.seek(3600)
        for i, (amplitude, dead) in enumerate(itertools.chain([first], lines)):
            j = np.arange(count)[:, None]
            line = np.zeros(dead.shape, record)
            line["data"] = ibm(GAIN * amplitude * ~dead[..., None])
            line["cdp"], line["kind"], line["offset"] = i * count + j + 1, 1 + dead, OFFSETS
            line["scalar"], line["ns"], line["dt"] = -100, samples, 4000
            line["x"] = 100 * (440000 + 25 * j * 0.866 - 50 * i * 0.5)
            line["y"] = 100 * (6500000 + 25 * j * 0.5 + 50 * i * 0.866)
            line["il"], line["xl"] = INLINES[0] + 4 * i, CROSSLINES[0] + 2 * j
            f.write(line[max(0, 5 - i) :].tobytes())


def write_well(out, name, earth, mistie):
    at = WELLS[name]
    vp, vs, rho = np.exp(earth.log_elastic[at])
    depth = np.cumsum(np.r_[0, (vp[1:] + vp[:-1]) / 4 * FINE])
    md = np.arange(round(np.interp(1.45, TIME, depth)), np.interp(2.75, TIME, depth), 0.25)
    curves = [304800 / vp, 304800 / vs, rho]
    nearest = np.interp(md, depth, np.arange(depth.size)).round().astype(int)
    table = [md, *(np.interp(md, depth, c) for c in curves), earth.facies[at][nearest]]
    header = (
        f"~Version\nVERS. 2.0 :\nWRAP. NO :\n~Well\nSTRT.M {md[0]} :\nSTOP.M {md[-1]} :\n"
        f"STEP.M 0.25 :\nNULL. -999.25 :\nWELL. {name} :\n~Curve\nDEPT.M : below datum\n"
        "DT.US/F :\nDTS.US/F :\nRHOB.G/C3 :\nFACIES. : 1 is gas sand\n~Ascii"
    )
    np.savetxt(out / f"well_{name}.las", np.transpose(table), "%.4f", header=header, comments="")
    levels = np.arange(400, md[-1] + 100, 100.0)
    shots = np.c_[levels, 1000 * np.interp(levels, depth, TIME) + mistie]
    np.savetxt(out / f"well_{name}_checkshots.txt", shots, "%.1f", header="MD TWT", comments="")


def write_tables(out, earth):
    il, xl = np.meshgrid(INLINES, CROSSLINES, indexing="ij")
    for name, time in earth.horizons.items():
        table = np.c_[il.ravel(), xl.ravel(), 1000 * time.ravel()]
        np.savetxt(out / f"{name}.txt", table, "%d %d %.1f")
    vp = np.exp(smooth(earth.log_elastic[:, :, 0], 0.08))
    rms = np.sqrt(np.cumsum(vp**2, axis=-1) / np.arange(1, TIME.size + 1))
    picks = [
        (il[i, j], xl[i, j], 1000 * TIME[k], rms[i, j, k])
        for i in range(2, SHAPE[0], 8)
        for j in range(2, SHAPE[1], 12)
        for k in range(0, TIME.size, 50)
    ]
    np.savetxt(
        out / "vrms.txt", picks, "%d %d %.0f %.0f", header="inline crossline time vrms", comments=""
    )


def write_job(out):
    blocks = [
        'output = "result.zarr"',
        '[seismic]\npath = "gathers.sgy"\ndomain = "offset"',
        '[velocity]\npath = "vrms.txt"\nkind = "rms"',
    ]
    blocks += [
        f'[[wells]]\nname = "{n}"\nlogs = "well_{n}.las"\ncheckshots = "well_{n}_checkshots.txt"\n'
        f"inline = {INLINES[i]}\ncrossline = {CROSSLINES[j]}" + "\nblind = true" * (n == "D")
        for n, (i, j) in WELLS.items()
    ]
    inversion = '[inversion]\nmethod = "ray-impedance"\nlateral = false\nwindow = [1600, 2600]'
    horizons = [f'[[horizons]]\nname = "{n}"\npath = "{n}.txt"' for n in MARKERS]
    (out / "job.toml").write_text("\n\n".join([*blocks, *horizons, inversion]) + "\n")


def write_truth(out, earth, wavelets, misties):
    # An odd order, because an even Chebyshev filter does not pass 0 Hz with a gain of one.
    at_4ms = signal.decimate(earth.log_elastic, 2, n=9, ftype="iir", axis=-1).astype("f4")
    np.savez(
        out / "truth.npz",
        inline=INLINES,
        crossline=CROSSLINES,
        time=1000 * TIME[::2],
        log_elastic=at_4ms,
        gas=earth.gas[..., ::2],
        facies=earth.facies[..., ::2],
        wavelets=wavelets,
        offset=OFFSETS,
        mistie=list(misties.values()),
    )
