"""Exact against linear coefficients, over layers that differ by up to 75% and angles to 50°."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from helpers import inverted
from scipy import signal

import dsinv
from dsinv.demo import write_survey
from dsinv.demo.earth import FINE, TIME, build_earth, smooth_velocities
from dsinv.demo.gathers import wavelet
from dsinv.physics.impedance import log_property
from dsinv.physics.wavelets import between_samples
from dsinv.physics.wells import low_passed

ROCKS = np.log(
    [[2400, 1000, 2.25], [2800, 1750, 2.35], [2250, 1450, 2.0]]
)  # shale, tight and gas sand
ANGLES = np.arange(0, 51, 2.0)


def layered_earth(rng):
    earth = build_earth((6, 8))
    beds = np.cumsum(rng.random(TIME.size) < 0.05)
    logs = ROCKS[np.cumsum(rng.integers(1, 3, TIME.size)) % 3][beds].T
    flat = {name: np.full((6, 8), time.max().round()) for name, time in earth.horizons.items()}
    return replace(earth, logs=np.tile(logs, (6, 8, 1, 1)), horizons=flat)


def angle_gathers(earth, ratio, rng):
    logs = earth.logs[0, 0]
    rock, p = np.exp(logs), np.sin(np.radians(ANGLES))[:, None] / smooth_velocities(logs)[0]
    incidence = np.degrees(np.arcsin(p * rock[0]))
    series = dsinv.zoeppritz(rock[:, :-1], rock[:, 1:], incidence[:, :-1]).rpp.real
    clean = signal.fftconvolve(
        np.pad(series, [(0, 0), (0, 1)]), between_samples(wavelet())[None], "same", axes=1
    )[:, ::2]
    noisy = clean + clean.std() / ratio * rng.normal(size=(6, 8, *clean.shape))
    axes = {
        "inline": earth.inline,
        "crossline": earth.crossline,
        "angle": ANGLES,
        "time": TIME[::2],
    }
    return xr.Dataset(
        {"amplitude": (list(axes), noisy.astype("f4"))}, axes, {"dsinv_format": 1, "complete": True}
    )


@pytest.mark.parametrize(("seed", "ratio"), [(0, 50), (1, 50), (2, 50), (0, 10)])
def test_exact_coefficients_halve_the_error(tmp_path, seed, ratio):
    rng = np.random.default_rng(seed)
    earth = layered_earth(rng)
    path = write_survey(str(tmp_path), earth=earth)
    angle_gathers(earth, ratio, rng).to_zarr(tmp_path / "angles.zarr", consolidated=False)
    keys = (
        "seismic.path=angles.zarr",
        "seismic.domain=angle",
        "inversion.angles=[0, 50]",
        "inversion.stacks=9",
    )
    errors = {}
    for method in ("bayes", "zoeppritz"):
        cubes = inverted(dsinv.load_job(path, [*keys, f"inversion.method={method}"]))
        true = low_passed(earth.logs[0, 0], FINE, 60)[:, TIME.searchsorted(cubes["time"].values)]
        errors[method] = np.array(
            [
                100 * float(((np.log(cubes[n]) - log_property(n, true)) ** 2).mean()) ** 0.5
                for n in ("p_impedance", "s_impedance", "vp_vs", "density")
            ]
        )
    print(errors, cubes["converged"].mean().item(), cubes["steps"].mean().item())
    assert (errors["zoeppritz"][:2] <= errors["bayes"][:2] / 2).all()
