"""Facies on a modelled submarine fan with a fault, most of whose sands no well met."""

import shutil

import numpy as np
import pytest
from modelled.score import score

import dsinv

pytestmark = pytest.mark.slow

GAS, BRINE = 1, 2
PROPERTIES = "p_impedance", "s_impedance", "vp_vs"
# The least overlaps of sand and of gas; the most Vp/Vs error over that of `bayes`; and the least
# share in percent of the CDPs at which P10 to P90 holds a sand, which should be 80.
LIMITS = {"Clean": (0.75, 0.78, 0.6, 80), "All flaws": (0.5, 0.65, 0.8, 65)}

# The largest errors of `bayes` and of `joint-facies`, in percent.
ERRORS_OF_SEED_1 = {
    "Clean": [[2.7, 7.2, 5.6], [2.0, 3.7, 2.5]],
    "All flaws": [[3.0, 7.9, 6.2], [2.4, 5.0, 3.5]],
}


def calibration_error(probability, right):
    """The most by which the share that is right differs from the probability, in any tenth."""
    tenth = np.minimum(10 * probability, 9).astype(int).ravel()
    return np.abs(np.bincount(tenth, (right - probability).ravel()) / np.bincount(tenth)).max()


def figures_of(folder, method):
    """The scores, and the figures that have limits."""
    keys = [f"inversion.method={method}", "facies.curve=FACIES", "seismic.store=gathers.zarr"]
    job = dsinv.load_job(folder / "job.toml", keys)
    result = dsinv.run(job, overwrite=True, report=False).load()
    scores, truth = score(folder, result), np.load(folder / "truth.npz")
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
        "calibration error": calibration_error(known["facies_probability"].values[solved], right),
        "held": held,
    }


@pytest.mark.parametrize("flaws", LIMITS)
@pytest.mark.parametrize("seed", [1, 2, 3, 4])
def test_the_sands_are_found_and_the_probabilities_hold(field_survey, seed, flaws):
    folder = field_survey("fan", seed, **{"effects": []} if flaws == "Clean" else {})
    (_, bayes), (scores, joint) = (figures_of(folder, m) for m in ("bayes", "joint-facies"))
    shutil.rmtree(folder)
    print(bayes, joint, sep="\n")
    if seed == 1:
        assert (np.array([bayes["errors"], joint["errors"]]) <= ERRORS_OF_SEED_1[flaws]).all()

    least_sand, least_gas, most_vp_vs, least_held = LIMITS[flaws]
    sand, gas = joint["overlaps"]
    of_p, of_s, of_vp_vs = np.divide(joint["errors"], bayes["errors"])
    assert sand >= least_sand
    assert gas >= least_gas
    assert of_vp_vs <= most_vp_vs
    assert of_s <= 0.75
    assert of_p <= 1
    assert bayes["overlaps"][0] >= 0.4
    assert joint["calibration error"] <= 0.15
    assert least_held <= min(joint["held"]) <= max(joint["held"]) <= 96
    # The errors at that survey's wells widen its intervals by more than the rest of it needs.
    most = 99.2 if (seed, flaws) == (4, "All flaws") else 99
    assert all(90 <= scores[name]["coverage"] <= most for name in PROPERTIES)
