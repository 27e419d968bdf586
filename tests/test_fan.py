"""Facies on a faulted submarine fan that other code modelled, most of whose sands no well met.

The figures come from the table in docs/performance.md, so that it cannot drift from the tests.
"""

import shutil

import numpy as np
import pytest
from helpers import as_published, published_table, score_heimdal

import dsinv

pytestmark = pytest.mark.slow

TABLE = published_table(
    "Fan",
    "P-impedance",
    "S-impedance",
    "Vp/Vs",
    "Sand overlap",
    "Gas overlap",
    "Reliability",
    "Brine and gas sand within P10 to P90",
)
GAS, BRINE = 1, 2
PROPERTIES = "p_impedance", "s_impedance", "vp_vs"
# The least overlaps of sand and of gas, and the most Vp/Vs error over that of `bayes`.
LIMITS = {"Clean": (0.75, 0.78, 0.6), "All flaws": (0.5, 0.55, 0.8)}


def unreliability(probability, right):
    """The most by which the share that is right differs from the probability, in any tenth."""
    tenth = np.minimum(10 * probability, 9).astype(int).ravel()
    return np.abs(np.bincount(tenth, (right - probability).ravel()) / np.bincount(tenth)).max()


def figures_of(shared, folder, method):
    """The scores, and a row of the table."""
    keys = [f"inversion.method={method}", "facies.curve=FACIES", "seismic.store=gathers.zarr"]
    job = dsinv.load_job(folder / "job.toml", keys)
    result = dsinv.run(job, overwrite=True, report=False).load()
    scores, truth = score_heimdal(shared, folder, result), np.load(folder / "truth.npz")
    assert result.attrs["cdps"]["failed"] == 0

    solved, at = result["flag"].values == 0, truth["time"].round().searchsorted(result["time"])
    facies, vp = truth["facies"][solved][:, at], np.exp(truth["log_elastic"][solved][:, 0, at])
    known = result.isel(facies_code=slice(1, None))
    right = facies[:, None] == known["facies_code"].values[:, None]
    held = []
    for code in (BRINE, GAS):
        true = ((facies == code) * vp).sum(axis=1) * 4 / 2000
        low, high = (known[f"net_thickness_p{n}"].sel(facies_code=code).values for n in (10, 90))
        held.append(100 * np.mean((low[solved] <= true) & (true <= high[solved])))
    return scores, {
        "errors": [scores[name]["error"] for name in PROPERTIES],
        "overlaps": [scores["facies"]["sand"], scores["facies"]["overlap"]],
        "reliability": unreliability(known["facies_probability"].values[solved], right),
        "held": held,
    }


def assert_published(figures, row):
    *errors, sand, gas, reliability, held = TABLE[row]
    assert figures["errors"] == as_published([float(error) for error in errors])
    assert figures["overlaps"] == pytest.approx([float(sand), float(gas)], abs=0.05)
    assert figures["reliability"] == pytest.approx(float(reliability), abs=0.04)
    assert figures["held"] == pytest.approx([float(share) for share in held.split(",")], abs=5)


@pytest.mark.parametrize("flaws", LIMITS)
@pytest.mark.parametrize("seed", [1, 3])
def test_the_sands_are_found_and_the_probabilities_hold(shared, field_survey, seed, flaws):
    folder = field_survey("fan", "--seed", str(seed), *["--effects"] * (flaws == "Clean"))
    (_, bayes), (scores, joint) = (figures_of(shared, folder, m) for m in ("bayes", "joint-facies"))
    shutil.rmtree(folder)
    print(bayes, joint, sep="\n")
    if seed == 1:
        assert_published(bayes, f"{flaws}, bayes")
        assert_published(joint, f"{flaws}, joint-facies")

    least_sand, least_gas, most_vp_vs = LIMITS[flaws]
    sand, gas = joint["overlaps"]
    of_p, of_s, of_vp_vs = np.divide(joint["errors"], bayes["errors"])
    assert sand >= least_sand
    assert gas >= least_gas
    assert of_vp_vs <= most_vp_vs
    assert of_s <= 0.75
    assert of_p <= 1
    assert bayes["overlaps"][0] >= 0.4
    assert joint["reliability"] <= 0.15
    assert 70 <= min(joint["held"]) <= max(joint["held"]) <= 95
    assert all(90 <= scores[name]["coverage"] <= 99 for name in PROPERTIES)
