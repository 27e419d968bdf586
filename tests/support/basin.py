"""A modelled survey with the traits of a recorded one: a deep target under long, partial logs.

Three angle stacks lie in a small patch at each of four wells, of which one is 35 km from the
others. There is no horizon. Carbonates lie above a shale, which is far thinner at the distant well,
and that above the sands of the target. The band falls and the gain changes with time. Density and
shear are logged only near the target, and above that the sonic is poor at two wells.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import ndimage, signal

import dsinv

TIME = np.arange(0.0, 3800.0)  # ms, of the true earth
ANGLES = np.array([12.0, 24.0, 36.0])
PATCH, BIN = 7, 25.0  # CDPs each way, and m for each line number
TARGET = (2650, 3400)  # ms


class BasinWell(NamedTuple):
    lines: tuple[int, int]
    tops: tuple[float, ...]  # ms of the sea floor, the carbonates, the shale and the sands
    logged: tuple[float, float, float, float]  # ms at which vp, density and vs start, and all end
    late: tuple[float, float]  # ms by which its checkshots are wrong, at 2000 and at 3300 ms
    poor_sonic: float  # the share of the sonic's detail that is noise, above the density log


WELLS = {
    "North": BasinWell(
        (1620, 1200), (650, 1500, 2690, 3140), (2150, 2710, 3120, 3330), (4, -8), 0.9
    ),
    "Crest": BasinWell(
        (1750, 1310), (645, 1480, 2630, 3150), (2930, 3000, 2930, 3260), (-13, -13), 0
    ),
    "Flank": BasinWell(
        (1520, 1290), (655, 1520, 2740, 3110), (1980, 2780, 3080, 3380), (14, -4), 0.9
    ),
    "Far": BasinWell((200, 1450), (630, 1540, 2690, 2880), (800, 2450, 2300, 3080), (-7, -7), 0.2),
}
# Of each unit: vp at its top and base, Vp/Vs, density, and the scatter of ln vp.
_UNITS = [
    (1700, 3600, 2.3, 2.05, 0.03),
    (4100, 4700, 1.9, 2.45, 0.07),
    (3300, 3900, 1.95, 2.5, 0.025),
    (4350, 4700, 1.7, 2.52, 0.08),
]


def _beds(rng, thickness=7.0):
    """Two series (2, time) of blocky beds in thicker cycles, with unit variance."""
    bed = np.cumsum(rng.random(TIME.size) < 1 / thickness)
    cycles = ndimage.gaussian_filter1d(rng.standard_normal((2, TIME.size)), 12)
    return 0.85 * rng.standard_normal((2, TIME.size + 1))[:, bed] + 0.5 * cycles / cycles.std()


def _earth(rng, well, shared):
    """ln of vp, vs and density (3, time). Its beds are partly those of all wells."""
    tops, usual = (np.r_[0, own.tops, TIME[-1]] for own in (well, WELLS["North"]))
    tops[-1] = usual[-1] + tops[-2] - usual[-2]
    place = np.interp(TIME, tops, usual).round().astype(int)
    likeness = 0.5 if well is WELLS["Far"] else 0.75
    first, second = likeness * shared[:, place] + np.sqrt(1 - likeness**2) * _beds(rng)
    slow = ndimage.gaussian_filter1d(rng.standard_normal((2, TIME.size)), 80)
    slow *= (0.045 if well is WELLS["Far"] else 0.02) / slow.std()
    logs = np.tile(np.log([[1480.0], [250.0], [1.03]]), TIME.size)
    for unit, (top_vp, base_vp, vp_vs, density, scatter) in enumerate(_UNITS, start=1):
        inside = np.greater_equal(TIME, tops[unit])
        vp = np.log(np.interp(TIME, tops[unit : unit + 2], [top_vp, base_vp]))
        vp += scatter * first + slow[0]
        vs = vp - np.log(vp_vs) + scatter * (0.3 * first + 0.8 * second) + slow[1] / 2
        rho = np.log(density) + scatter * (0.3 * first - 0.25 * second) + 0.2 * slow[0]
        logs[:, inside] = np.array([vp, vs, rho])[:, inside]
    return logs


def _through_wavelets(series):
    """Series (..., time) through a wavelet at 160 degrees, whose peak falls from 48 to 20 Hz."""
    peaks, lag = np.linspace(48, 20, 6), np.arange(-120, 121) / 1000
    peak = np.interp(TIME, [800, 2500, 3300], [48, 36, 20])
    total = 0
    for frequency in peaks:
        squared = (np.pi * frequency * lag) ** 2
        wavelet = signal.hilbert((1 - 2 * squared) * np.exp(-squared)) * np.exp(2.8j)
        share = (1 - np.abs(peak - frequency) / (peaks[0] - peaks[1])).clip(0)
        wavelet = wavelet.real.reshape((1,) * (series.ndim - 1) + (-1,))
        total = total + signal.fftconvolve(share * series, wavelet, "same", axes=-1)
    return total


def _stacks(rng, logs):
    """The stacks (inline, crossline, angle, time) of one patch, every 4 ms."""
    of_vp, of_vs, of_density = np.gradient(logs, axis=1).clip(-0.12, 0.12)
    angle = np.radians(ANGLES)[:, None]
    shear = 4 * np.exp(2 * (logs[1] - logs[0])) * np.sin(angle) ** 2
    series = of_vp / (2 * np.cos(angle) ** 2) - shear * of_vs + (1 - shear) * of_density / 2
    # Scattering and multiples grow with the reflections nearby, and neighbours share them.
    level = np.sqrt(ndimage.gaussian_filter1d(series**2, 150))
    shared, by_stack, by_cdp = (
        np.gradient(ndimage.gaussian_filter1d(rng.standard_normal((*shape, TIME.size)), 2), axis=-1)
        for shape in ((1,), (3,), (PATCH, PATCH, 3))
    )
    noise = 0.3 * shared / shared.std() + 0.2 * by_stack / by_stack.std()
    stacks = _through_wavelets(series + level * (noise + 0.15 * by_cdp / by_cdp.std()))
    gain = np.interp(TIME, [1000, 1800, 2400, 3000], [1.6, 2.6, 2.4, 1])
    gain = gain * np.exp(np.interp(TIME, [2200, 3300], [-0.3, 0.3]) * (angle / angle[-1]) ** 2)
    return (300 * gain * stacks)[..., ::4]


def _write_well(folder, rng, name, well, logs):
    depth = np.cumsum(np.exp(logs[0])) / 2000
    top, with_density, with_shear, base = well.logged
    table = logs + [[0.008], [0.015], [0.008]] * rng.standard_normal(logs.shape)
    smooth, upper = ndimage.gaussian_filter1d(logs[0], 25), np.less(TIME, with_density)
    wrong = np.std((logs[0] - smooth)[1600:2600]) * _beds(rng)[0]
    kept = np.sqrt(1 - well.poor_sonic**2) * (table[0] - smooth)
    table[0, upper] = (smooth + kept + well.poor_sonic * wrong)[upper]
    table[1, : round(with_shear)] = table[2, upper] = np.nan
    even = np.arange(*np.interp([top, base], TIME, depth), 0.5)
    table = np.exp([np.interp(even, depth, curve) for curve in table])
    table *= 1 + 0.004 * rng.standard_normal(table.shape)  # or else it would be straight lines
    header = "Depth (m),Vp (m/s),Vs (m/s),Density (g/cm3)"
    rows = np.c_[even, np.nan_to_num(table, nan=-999.25).T]
    np.savetxt(folder / f"{name}.csv", rows, "%.4f", ",", header=header, comments="")
    levels = np.arange(700, base, 60).astype(int)
    shots = np.c_[depth[levels], levels + np.interp(levels, [2000, 3300], well.late)]
    np.savetxt(folder / f"{name}.txt", shots, "%.2f", header="MD(m) TWT(ms)", comments="")
    return (
        f'[[wells]]\nname = "{name}"\nlogs = "{name}.csv"\ncheckshots = "{name}.txt"\n'
        f"inline = {well.lines[0]}\ncrossline = {well.lines[1]}\n"
    )


def write_basin(folder, seed):
    """Write the survey and its job, and return the job's path."""
    folder.mkdir(exist_ok=True)
    rng, around = np.random.default_rng(seed), np.arange(PATCH) - PATCH // 2
    inline, crossline = (
        np.sort(np.concatenate([well.lines[axis] + around for well in WELLS.values()]))
        for axis in (0, 1)
    )
    axes = {"inline": inline, "crossline": crossline, "angle": ANGLES, "time": TIME[::4]}
    amplitude = xr.DataArray(np.full([*map(len, axes.values())], np.nan, "f4"), axes)
    shared, wells = _beds(rng), ""
    for name, well in WELLS.items():
        logs = _earth(rng, well, shared)
        amplitude.loc[well.lines[0] + around, well.lines[1] + around] = _stacks(rng, logs)
        wells += _write_well(folder, rng, name, well, logs)
    attributes = {"dsinv_format": 1, "kind": "gathers", "complete": True}
    attributes["to_map"] = [[BIN, 0.0, 0.0], [0.0, BIN, 0.0]]
    gathers = xr.Dataset({"amplitude": amplitude}, attrs=attributes)
    gathers.to_zarr(folder / "stacks.zarr", mode="w", consolidated=False)
    (folder / "job.toml").write_text(
        f'output = "result.zarr"\n[seismic]\npath = "stacks.zarr"\ndomain = "angle"\n{wells}'
    )
    return folder / "job.toml"


def ties_of(calibration):
    """Each well's tie, by its name."""
    return calibration.tie_correlation.median("stack").to_series().to_dict()


def _in_target(calibration, values):
    return values.where((calibration.tie_time >= TARGET[0]) & (calibration.tie_time <= TARGET[1]))


def errors_in_target(calibration):
    """The RMS errors (property) in ln at wells left out: of the result, and of the background."""
    result, background = (
        _in_target(
            calibration, (calibration[f"validation_{name}"] - calibration.validation_log) ** 2
        )
        for name in ("result", "background")
    )
    along = ["well", "tie_sample"]
    return result.mean(along) ** 0.5, background.where(result.notnull()).mean(along) ** 0.5


def cover_in_target(calibration):
    """The share (well, property) of each left-out log that lies inside the 95% interval."""
    error = _in_target(calibration, abs(calibration.validation_result - calibration.validation_log))
    return (error < 1.96 * calibration.validation_log_std).where(error.notnull()).mean("tie_sample")


def falls_of_ties(job, ties):
    """By each well's name, the most by which adding it to the others lowers one of their `ties`."""
    falls = {}
    for added in job.wells:
        others = job.model_copy(update={"wells": [w for w in job.wells if w is not added]})
        # Lateral coupling raises every tie, so fewer wells must not choose otherwise.
        others.inversion = {"method": "ray-impedance", "lateral": False}
        before = ties_of(dsinv.calibrate(others))
        falls[added.name] = max(before[name] - ties[name] for name in before)
    return falls
