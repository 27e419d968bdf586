"""Missing shear and density are predicted from similar rock, and gas is not taken for shale."""

import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

import dsinv
from dsinv.physics import gassmann
from dsinv.wells.editing import edit_logs
from dsinv.wells.missing_curves import RockSamples, with_missing_curves
from dsinv.wells.settings import RockRelations

DEPTH = np.arange(2000, 2600, 0.25)
BED, OTHER_BED = (abs(DEPTH - middle) < 15 for middle in (2300, 2150))
SHALE, BRINE_SAND = (2600, 1100, 2.35), (3050, 1620, 2.2)
GAS = gassmann.mixed(gassmann.HYDROCARBONS["gas"], gassmann.BRINE, 0.7)
GAS_SAND = np.exp(gassmann.substituted(np.log(BRINE_SAND), gassmann.QUARTZ, gassmann.BRINE, GAS))
MARL = (2600, 1400, 2.35)  # which only its facies tells from the shale


def logs(seed, in_bed, **more):
    """Shale with a brine sand, and another bed of some rock."""
    noise = ndimage.gaussian_filter1d(np.random.default_rng(seed).normal(size=(3, DEPTH.size)), 3)
    rock = np.where(
        BED, np.c_[list(in_bed)], np.where(OTHER_BED, np.c_[list(BRINE_SAND)], np.c_[list(SHALE)])
    )
    curves = dict(zip(("vp", "vs", "density"), rock * np.exp(0.03 * noise), strict=True)) | more
    return xr.Dataset({name: ("depth", own) for name, own in curves.items()}, {"depth": DEPTH})


def filled(well, *others, missing=("vs",)):
    files = [well.drop_vars(missing), *others]
    edited = [edit_logs(file, "a.las", washouts=False, fill=False) for file in files]
    samples = [RockSamples.of(*pair) for pair in zip(edited, files, strict=True)]
    known = [own.thinned() for own in samples]
    return with_missing_curves(edited[0], samples[0], known, RockRelations(), "W", missing)


def error(found, well, where=BED, curve="vs"):
    row = ["vp", "vs", "density"].index(curve)
    return (found.values[row] - np.log(well[curve].values))[where].mean()


@pytest.mark.parametrize("in_other_well", [GAS_SAND, BRINE_SAND], ids=["logged", "substituted"])
def test_gas_sand_is_known_by_its_density(in_other_well):
    well = logs(0, GAS_SAND)
    found = filled(well, logs(1, in_other_well))
    assert abs(error(found, well)) < 0.04
    assert abs(error(found, well, ~BED)) < 0.01
    assert not found.measured[1].any()


def test_gas_sand_is_known_by_its_saturation_without_a_density():
    well = logs(0, GAS_SAND, SW=np.where(BED, 30.0, 100))
    assert abs(error(filled(well, logs(1, BRINE_SAND), missing=("vs", "density")), well)) < 0.04
    blind = filled(well.drop_vars("SW"), logs(1, BRINE_SAND), missing=("vs", "density"))
    assert error(blind, well) < -0.15


def test_a_facies_curve_tells_rocks_of_one_vp_and_density():
    well, other = (logs(seed, MARL, FACIES=3.0 * BED) for seed in (0, 1))
    assert abs(error(filled(well, other), well)) < 0.02
    assert error(filled(well.drop_vars("FACIES"), other), well) < -0.1


def test_a_light_shale_is_told_from_gas_by_its_gamma_ray():
    well = logs(0, (2600, 1100, 2.02), GR=np.where(BED, 130.0, 100))
    assert abs(error(filled(well, logs(1, BRINE_SAND)), well)) < 0.1


def test_with_no_shear_log_at_all_the_mudrock_line_holds():
    well = logs(0, BRINE_SAND)
    found = filled(well)
    np.testing.assert_allclose(np.exp(found.values[1]), 0.8621 * well["vp"] - 1172.4, rtol=0.02)
    np.testing.assert_allclose(found.fill_variance[1] ** 0.5, 0.1, rtol=0.1)


def test_rock_like_none_that_is_logged_has_the_largest_error():
    found = filled(logs(0, (5600, 3000, 2.7)), logs(1, BRINE_SAND))
    std = found.fill_variance[1] ** 0.5
    assert std[BED].mean() >= 0.1 > 2 * std[~BED].mean()


@pytest.mark.parametrize(("well", "other"), [(2, 5), (5, 2)])
def test_the_stated_error_is_near_that_at_real_wells(shared, well, other):
    well, other = (dsinv.read_logs(shared / f"data/glitne/well_{n}.las") for n in (well, other))
    found = filled(well, other)
    errors = found.values[1] - np.log(well["vs"].sel(depth=found.depth).values)
    assert np.sqrt(np.nanmean(errors**2)) < 1.5 * np.sqrt(found.fill_variance[1].mean()) < 0.15


def test_one_wild_saturation_does_not_fill_a_well_with_gas():
    well = logs(0, BRINE_SAND, SW=np.where(DEPTH == 2400, 2.3, 1))
    assert abs(error(filled(well, logs(1, BRINE_SAND)), well)) < 0.01
