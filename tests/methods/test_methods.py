"""Every method on the same modelled survey."""

from functools import partial

import dense
import numpy as np
import pytest
import xarray as xr
from helpers import assert_same_bits, cli, error, inverted, refused

import dsinv
from dsinv.calibration.calibration import calibrated_job
from dsinv.formats.stores.opening import open_gathers
from dsinv.job.tables import METHODS
from dsinv.methods.gaussian import linear
from dsinv.methods.intervals import with_local_intervals
from dsinv.modelling.block import InvertedBlock
from dsinv.physics.avo.zoeppritz import (
    exact_avo_coefficients,
    exact_reflectivity,
    linear_avo_coefficients,
)
from dsinv.physics.inversion import nonlinear
from dsinv.physics.inversion.gaussian import GaussianModel, Solver

OTHERS = [name for name in METHODS if name != "ray-impedance"]


def keys_of(method):
    return f"inversion.method={method}", *["facies.curve=FACIES"] * bool(METHODS[method].needs)


@pytest.mark.parametrize("method", OTHERS)
def test_one_word_changes_the_method_and_tiles_change_no_bit(job, earth, gathers, method):
    own = job(*keys_of(method), "compute.tile=[3, 7]")
    result = dsinv.run(own, report=False).load()
    assert error(result, earth, "p_impedance") < 3.6
    assert error(result, earth, "s_impedance") < 6
    assert_same_bits(dsinv.invert(gathers, dsinv.Calibration.load(own.output)).compute(), result)


@pytest.mark.parametrize("method", OTHERS)
def test_post_stack_data_dead_cdps_and_mutes(on_gathers, gathers, earth, method):
    near = gathers["amplitude"].isel(offset=slice(5)).mean("offset")
    near[0, 0], near[0, 1, :350] = np.nan, np.nan
    cubes = inverted(
        on_gathers(
            xr.Dataset({"amplitude": near}, attrs=gathers.attrs),
            "seismic.domain=stack",
            *keys_of(method),
        )
    )
    assert "s_impedance" not in cubes
    assert error(cubes, earth, "p_impedance") < 4.5
    assert cubes["flag"][0, :3].values.tolist() == [1, 0, 0]
    np.testing.assert_array_equal(cubes["p_impedance"][0, 1].notnull(), cubes["time"] >= 1400)


def test_the_tiles_of_bayes_equal_a_dense_solve(job, survey, gathers):
    calibration = dsinv.calibrate(job("inversion.method=bayes", "inversion.window=[1160, 1500]"))
    calibrated = calibrated_job(calibration)
    hyperparameters = calibrated.members.method.record
    block = calibrated.flow.block(
        open_gathers(str(survey / "gathers.zarr")), (slice(6, 7), slice(3, 4))
    ).guarded(calibrated.setup.forward_model)
    model = linear.gaussian_model(
        calibrated.setup, hyperparameters.damping, hyperparameters.linearisation_error
    )
    matrix = dense.operator(
        model.wavelets,
        linear_avo_coefficients(block.background, block.ray_parameter)[0].astype(float),
    )
    residual = block.amplitude[0] - (matrix @ block.background[0].ravel()).reshape(
        block.weight[0].shape
    )
    update, covariance = dense.posterior(model, matrix, block.weight[0], residual)
    earth = calibrated.flow.earth
    found, inside = dsinv.invert(gathers.isel(inline=6, crossline=3), calibration), block.inside[0]
    for k, name in enumerate(("vp", "vs", "density")):
        np.testing.assert_allclose(
            found[name], np.exp(block.background[0, k] + update[k])[inside], rtol=2e-4
        )
        spread = np.sqrt(covariance[:, k, k] + hyperparameters.excess_covariance[k, k])
        usual = InvertedBlock(block.background, block.amplitude, {}, {name: spread[None]})
        local = with_local_intervals(
            calibrated.members.method, usual, block, calibrated.setup.prior, earth
        ).log_std
        np.testing.assert_allclose(found[f"{name}_log_std"], local[name][0, inside], rtol=0.05)


def test_outputs_on_request(job):
    wanted = [
        "intercept",
        "gradient",
        "fluid_factor",
        "lambda_rho",
        "mu_rho",
        "poisson_ratio",
        "intervals",
        "stacks",
        "synthetics",
    ]
    cubes = inverted(
        job("inversion.method=bayes", f"inversion.outputs={wanted}", "inversion.realisations=30"),
        None,
    ).isel(inline=5)
    vp, vs, density = (cubes[name].values.astype(float) for name in ("vp", "vs", "density"))
    np.testing.assert_allclose(
        cubes["lambda_rho"], density**2 * (vp**2 - 2 * vs**2) / 1e6, atol=1e-3
    )
    np.testing.assert_allclose(
        cubes["poisson_ratio"], (vp**2 - 2 * vs**2) / (2 * vp**2 - 2 * vs**2), atol=1e-5
    )
    above, below = ([x[:, part] for x in (vp, vs, density)] for part in (slice(-2), slice(2, None)))
    near, far = (dsinv.approximate_rpp(above, below, angle) / 2 for angle in (0, 10))
    two_terms = cubes["intercept"] + cubes["gradient"] * np.sin(np.radians(10)) ** 2
    np.testing.assert_allclose(cubes["intercept"][:, 1:-1], near, atol=1e-3)
    np.testing.assert_allclose(
        two_terms[:, 1:-1] - cubes["intercept"][:, 1:-1], far - near, atol=1.5e-3
    )
    assert abs(cubes["fluid_factor"].sel(crossline=307).idxmin() - 1490) < 12  # the top of the gas
    np.testing.assert_allclose(
        np.log(cubes["vs_high"] / cubes["vs_low"]), 3.92 * cubes["vs_log_std"], rtol=1e-3
    )
    p, s = (cubes[f"{wave}_impedance_realisations"] / 1000 for wave in "ps")
    for name, draws in (
        ("lambda_rho", p**2 - 2 * s**2),
        ("poisson_ratio", 0.5 - 0.5 / ((p / s) ** 2 - 1)),
    ):
        assert float(
            (draws.std("realisation", ddof=1) / cubes[f"{name}_std"]).mean()
        ) == pytest.approx(1, abs=0.15)
    assert (cubes["stacks"] - cubes["synthetics"]).std() < 0.3 * cubes["stacks"].std()


def test_realisations_are_draws_that_are_continuous_and_the_same_for_any_tiling(job, gathers):
    own = job(
        "inversion.method=bayes",
        "inversion.realisations=12",
        "inversion.lateral=true",
        "compute.tile=[4, 5]",
    )
    result = dsinv.run(own, report=False).load()
    assert_same_bits(dsinv.invert(gathers, dsinv.Calibration.load(own.output)).compute(), result)
    for name in ("p_impedance", "s_impedance", "density"):
        z = (
            np.log(result[f"{name}_realisations"] / result[name]) / result[f"{name}_log_std"]
        ).values
        assert z.std() == pytest.approx(1, abs=0.15)
        of_each = z.mean(axis=(0, 1, 3))
        assert abs(z.mean()) < 3 * of_each.std() / np.sqrt(of_each.size)
        assert np.mean(z[5, 4] * z[5, 5]) > 0.5 * z.var()


def test_keys_and_outputs_of_other_methods_are_refused(survey):
    plan = "plan", survey / "job.toml", "--set"
    assert "is for bayes, zoeppritz and joint-facies, not for ray-impedance" in refused(
        *plan, "inversion.realisations=3"
    )
    assert "gives no 'intervals'" in refused(
        *plan, "inversion.method=cauchy", "--set", 'inversion.outputs=["intervals"]'
    )


def test_gauss_newton_never_climbs_and_equals_its_dense_twin():
    rng, samples, kinds = np.random.default_rng(0), 30, np.array([False, False, False, True])
    rays = np.tile(np.c_[[0.03, 0.15, 0.25, 0.2]], (1, 1, samples))
    background = np.log([[[2500], [1200], [2.2]]]) + np.linspace(0, 0.05, samples)
    true = background + np.c_[[0.15, 0.3, -0.05]] * (abs(np.arange(samples) - 15) < 5)
    wavelets = np.tile(dsinv.ricker(45, dt=4, length=40), (4, 1))
    model = GaussianModel(
        wavelets,
        np.diag([0.01, 0.03, 0.002]),
        np.array([0.3, 1, 0.3]),
        2e-5 * np.eye(4),
        np.full(4, 1e-5),
        np.ones(4),
    )

    def forward(logs):
        upper, lower = np.exp(logs[:, :-1]), np.exp(logs[:, 1:])
        found = dsinv.zoeppritz(
            upper, lower, np.degrees(np.arcsin(rays[0, :, 1:] * upper[0] / 1000))
        )
        series = np.pad(np.where(kinds[:, None], -found.rps, found.rpp), [(0, 0), (0, 1)])
        return series @ dense.convolution(wavelets[0], samples).T

    data = forward(true[0]) + 0.003 * rng.normal(size=(4, samples))
    weight = np.ones((1, 4, samples), "f4")
    weight[0, 2, :8] = 0
    slopes = linear_avo_coefficients(background, rays, kinds)
    solvers = tuple(Solver(x, slopes[0], weight[0]) for x in (model, model.of_noise_alone()))
    start = solvers[0].solve((data - forward(background[0]))[None], slopes, weight)
    physics = (partial(f, converted=kinds) for f in (exact_reflectivity, exact_avo_coefficients))
    found = nonlinear.descend(
        nonlinear.StackedCdps(data[None], weight, rays, background), *physics, solvers, start, 20
    )
    live, update = weight.ravel() > 0, start.update[0].astype(float)
    noise, prior = dense.noise(model, weight[0])[np.ix_(live, live)], dense.prior(model, samples)

    def objective(m):
        residual = (data - forward(background[0] + m)).ravel()[live]
        return residual @ np.linalg.solve(noise, residual) + m.ravel() @ np.linalg.solve(
            prior, m.ravel()
        )

    for _ in range(found.steps[0]):
        matrix = dense.operator(
            wavelets, exact_avo_coefficients(background + update, rays, kinds)[0]
        )
        residual = (data - forward(background[0] + update)).ravel() + matrix @ update.ravel()
        step = dense.posterior(model, matrix, weight[0], residual)[0] - update
        update += next(
            s * step for s in (1, 0.5, 0.25) if objective(update + s * step) < objective(update)
        )
    assert found.converged[0]
    assert (np.diff(found.objectives[0]) <= 0).all()
    assert found.steps[0] > 0
    assert found.objectives[0, -1] == pytest.approx(objective(update), rel=1e-3)
    np.testing.assert_allclose(found.update[0], update, atol=1e-3)


def test_compare_ranks_the_methods_at_left_out_wells(job, folder):
    found = dsinv.compare(job(), ["simultaneous", "bayes"])
    errors = (found["error"] ** 2).mean("well") ** 0.5
    assert found["well"].values.tolist() == list("ABCD")
    assert found["inversion"].values[-1] == "background"
    assert (errors[:2] < 0.8 * errors[2]).all()
    assert errors[0].prod() <= errors[1].prod()
    assert 80 < found["coverage"].sel(inversion="bayes").mean() < 100
    usual = dsinv.calibrate(job("inversion.method=bayes")).dataset.sel(
        well="B", property="p_impedance"
    )
    seen = (
        100
        * ((usual["well_background"] - usual["well_log"]).where(usual["tie_inside"]) ** 2).mean()
        ** 0.5
    )
    assert found["error"].sel(inversion="background", well="B", property="p_impedance") > 1.1 * seen


def test_compare_with_one_well_says_that_it_is_not_blind(folder):
    text = (folder / "job.toml").read_text().split("\n\n")
    (folder / "job.toml").write_text(
        "\n\n".join(b for b in text if "[[wells]]" not in b or '"A"' in b)
    )
    outcome = cli("compare", folder / "job.toml", "--method", "bayes")
    assert "not blind" in outcome.stdout
    assert "data:image/png" in (folder / "result-compare.html").read_text("utf-8")
