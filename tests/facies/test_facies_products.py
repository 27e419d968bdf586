"""Facies that a method finds itself, and net thickness."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import segyio
from helpers import assert_same_bits, cli

import dsinv
from dsinv.demo.earth import FINE, TIME
from dsinv.facies.handover import InvertedFacies
from dsinv.job.tables import METHODS
from dsinv.methods.gaussian.bayes import Bayes
from dsinv.physics.net_thickness import net_thickness

CURVE = "facies.curve=facies"
BED = (1500, 1540)  # ms, in which the stand-in finds the last facies


class StandIn(Bayes):
    """Finds the last facies in one flat bed, with a probability of 0.75, and else the first."""

    needs = {"facies": "names the facies"}

    def invert(self, block, setup, settings, hyperparameters):
        count, in_bed = (
            setup.learnt["facies"].codes.size,
            (block.time >= BED[0]) & (block.time < BED[1]),
        )
        probability = np.zeros((len(block), count, block.time.shape[1]), np.float32)
        probability[:, -1] = 0.75 * in_bed
        probability[:, 0] = 1 - probability[:, -1]
        draws = np.repeat((count - 1) * in_bed[:, None], settings.realisations, axis=1)
        inverted = super().invert(block, setup, settings, hyperparameters)
        return replace(
            inverted,
            for_products={"facies": InvertedFacies(probability, draws, probability, 0.0 * in_bed)},
        )


def with_gas_as(code, job):
    """The job with each well's facies as intervals, and another code for the gas."""
    for well in job.wells:
        logs = dsinv.read_logs(well.logs.path)
        depth, gas = logs["depth"].values, logs["FACIES"].values == 1
        well.facies = [{"top": depth[0], "base": depth[-1], "code": 0}]
        if gas.any():
            top, base = depth[gas][[0, -1]]
            well.facies = [
                {"top": depth[0], "base": top, "code": 0},
                {"top": top, "base": base, "code": code},
                {"top": base, "base": depth[-1], "code": 0},
            ]
    return job


def test_the_facies_of_a_method_are_stored_as_it_finds_them(job, monkeypatch, tmp_path):
    monkeypatch.setitem(METHODS, "bayes", StandIn())
    own = with_gas_as(7, job(CURVE, "inversion.method=bayes", "inversion.realisations=2"))
    result = dsinv.run(own).load()
    assert result["facies_code"].values.tolist() == [-1, 0, 7]
    trace = result.isel(inline=4, crossline=5)
    in_bed = ((trace["time"] >= BED[0]) & (trace["time"] < BED[1])).values
    np.testing.assert_array_equal(
        trace["facies_probability"], [0 * in_bed, 1 - 0.75 * in_bed, 0.75 * in_bed]
    )
    np.testing.assert_array_equal(trace["facies"], 7 * in_bed)
    np.testing.assert_array_equal(trace["facies_realisations"], [7 * in_bed] * 2)
    # Three quarters of 40 ms of gas sand at 2,300 m/s.
    assert float(trace["net_thickness"].sel(facies_code=7)) == pytest.approx(34.5, rel=0.05)

    calibration = dsinv.Calibration.load(own.output)
    blind = calibration.dataset.isel(well=calibration["blind"].values.argmax())
    in_bed = (blind["tie_time"] >= BED[0]) & (blind["tie_time"] < BED[1])
    np.testing.assert_array_equal(blind["well_facies_probability"][2][in_bed], 0.75)
    assert "<h2>Facies</h2>" in Path(own.output).with_suffix(".html").read_text("utf-8")

    assert cli("export", own.output, "facies_realisations", tmp_path / "draws.sgy").exit_code == 0
    with segyio.open(tmp_path / "draws.sgy", ignore_geometry=True) as file:
        np.testing.assert_array_equal(
            file.trace[2 * (4 * 12 + 5) + 1], trace["facies_realisations"][1]
        )


def test_net_thickness_is_that_of_the_earth_in_any_tiling(job, earth, gathers, tmp_path):
    own = job(CURVE, "inversion.method=bayes", "inversion.realisations=1", "compute.tile=[3, 5]")
    result = dsinv.run(own, report=False).load()
    assert "facies_realisations" not in result
    assert_same_bits(dsinv.invert(gathers, dsinv.Calibration.load(own.output)).compute(), result)
    inside = (result["time"].values[0] <= TIME) & (result["time"].values[-1] + FINE >= TIME)
    metres = np.exp(earth.logs[:, :, 0]) * FINE / 2000 * inside
    gas = result.sel(facies_code=1)
    assert np.abs(gas["net_thickness"] - (metres * earth.gas).sum(axis=-1)).mean() < 4
    assert (gas["net_thickness_p10"] <= gas["net_thickness"]).all()
    assert (gas["net_thickness"] <= gas["net_thickness_p90"]).all()
    np.testing.assert_allclose(
        result["net_thickness"].sum("facies_code"), metres.sum(axis=-1), rtol=0.03
    )

    exported = cli("export", own.output, "net_thickness_p90", tmp_path / "net.txt")
    assert "The values are in m." in " ".join(exported.stdout.split())
    table = pd.read_csv(tmp_path / "net.txt", sep="\t", index_col=[0, 1]).to_xarray()
    np.testing.assert_allclose(table["net_thickness_p90:1"], gas["net_thickness_p90"], rtol=1e-6)


@pytest.mark.parametrize("share", [0.1, 0.5, 0.8])
def test_percentiles_are_those_of_a_markov_chain(share):
    rng, correlation = np.random.default_rng(0), 0.8
    present, total = rng.random(20_000) < share, 0
    for _ in range(300):
        drawn_anew = rng.random(present.size) > correlation
        present = np.where(drawn_anew, rng.random(present.size) < share, present)
        total += 5.0 * present
    net = net_thickness(np.full((1, 300), share), np.full((1, 300), 5.0), correlation)
    expected = [total.mean(), *np.percentile(total, [10, 90])]
    np.testing.assert_allclose(np.ravel(net), expected, atol=8)


def test_a_certain_bed_is_uncertain_only_at_its_edges():
    probability = np.zeros((4, 100))
    probability[0, 40:60], probability[1], probability[2] = 1, 1e-4, 1
    thickness = np.full((4, 100), 5.0) * [[1], [1], [1], [0]]
    net = net_thickness(probability, thickness, 0.8)
    edges = 1.2816 * 5 * np.sqrt(2 / 12)
    np.testing.assert_allclose(net.p10, [100 - edges, 0, 500, np.nan], atol=0.05)
    np.testing.assert_allclose(net.p90, [100 + edges, 0.05, 500, np.nan], atol=0.05)
