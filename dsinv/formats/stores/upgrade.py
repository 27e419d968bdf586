"""All that dsinv knows of its other releases.

What an earlier release stored is brought to today's form as it is opened, in memory: the store is
never changed. Each step adds only what is missing, so it may run again on its own outcome.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from packaging.version import Version

from dsinv.errors import InputError
from dsinv.formats import files
from dsinv.notes import warn
from dsinv.version import __version__


def other_release(attributes: Mapping[str, Any]) -> str | None:
    """Give the release that began the store with these root attributes, unless it is this one."""
    release = attributes["versions"]["dsinv"]
    return None if release == __version__ else release


def other_release_error(path: str, attributes: Mapping[str, Any]) -> InputError:
    """Make the error for a store of another release, which this one cannot take for its own."""
    release = other_release(attributes)
    if attributes["complete"]:
        problem = f"dsinv {release} made this, and the job is not the same in {__version__}."
        problem += " It still opens, as with `dsinv view`."
    else:
        problem = f"dsinv {release} began this, and its tiles cannot be mixed with those of "
        problem += f"{__version__}. Finish it with {release}, if you have that."
    return InputError(
        f"{path}: {problem} --overwrite does it again, and keeps gathers that are ingested."
    )


def refuse_doubtful_gathers(path: str, attributes: Mapping[str, Any]) -> None:
    """Refuse to invert gathers whose start or domain a release before 0.4.0 only warned of."""
    for warning in attributes.get("warnings", []):
        if "lag time A (byte 105)" in warning or "but it is read as two-way time" in warning:
            raise InputError(
                f"{path}: dsinv {other_release(attributes)} converted this with a doubt, so "
                f"convert it again with that settled. It said: {warning}"
            )


def upgraded_root(attributes: dict[str, Any]) -> dict[str, Any]:
    """Give a store's root attributes in today's form."""
    if attributes.get("kind") != "results" or "settings" not in attributes:
        return attributes
    if "gathers" not in attributes:  # before 0.3.0
        settings = attributes["settings"]
        sections = [section for section in ("seismic", "converted") if settings.get(section)]
        stores = {section: _gathers_of(settings, section) for section in sections}
        attributes = attributes | {"gathers": stores}
    return attributes


def _gathers_of(settings: Mapping[str, Any], section: str) -> str:
    keys = settings[section]
    source = keys["path"][0] if keys["path"] else keys["stacks"][0]["path"]
    stem, _, ending = files.name_of(source).rpartition(".")
    if ending in ("zarr", "mdio"):
        return source
    return keys["store"] or files.beside(settings["output"], f"{stem or ending}.zarr")


def upgraded_calibration(dataset: xr.Dataset) -> xr.Dataset:
    """Give a calibration's dataset in today's form, with every stored value as it is."""
    release = Version(dataset.attrs.get("dsinv_version", "0.1.0"))
    steps = {
        "0.2.0": _from_0_1,
        "0.3.0": _from_0_2,
        "0.4.0": _from_0_3,
        "0.5.0": _from_0_4,
        "0.6.0": _from_0_5,
    }
    for version, step in steps.items():
        if release < Version(version):
            dataset = dataset.copy()
            step(dataset)
    return dataset


def check_calibration(dataset: xr.Dataset) -> None:
    """Refuse to invert with a later release's calibration, and say what an earlier one's lacks."""
    release = dataset.attrs["dsinv_version"]
    if Version(release) > Version(__version__):  # this one might silently leave a part of it out
        raise InputError(
            f"The calibration comes from dsinv {release}, but this is {__version__}. Upgrade dsinv."
        )
    if "known_facies" in dataset.variables and "trend_level" not in dataset.variables:
        warn(
            f"The calibration comes from dsinv {release}, which learnt no rock trends. It inverts "
            "for the rock alone: calibrate again for facies."
        )


def _from_0_1(dataset: xr.Dataset) -> None:
    """Release 0.1.0 had no gather steps, edits or tracked layers, and left no tie well out."""
    dataset.attrs = {"dsinv_version": "0.1.0", **_members_of_0_1(dataset), **dataset.attrs}
    dataset.attrs = {"flaws": [], "edits": [], **dataset.attrs}
    wells, logs = dataset["tie_shift"], dataset["well_log"]
    unknown = xr.full_like(wells, np.nan, float)
    logged = dataset["tie_synthetics"].notnull().any("stack")
    _add(
        dataset,
        ray_velocity_factor=("velocity_time", np.ones(dataset.sizes["velocity_time"])),
        angles_in_background=False,
        layer_inline=("layer_inline", np.zeros(1)),
        layer_crossline=("layer_crossline", np.zeros(1)),
        layer_time=(("layer_inline", "layer_crossline", "layer"), np.empty((1, 1, 0))),
        wavelet_phase_assumed=False,
        tie_needed_shift=0.0,
        tie_chance=unknown,
        # It tried no misplaced logs, and believed any tie of 0.5.
        tie_beats_chance=(dataset["tie_correlation"] >= 0.5).mean("stack") >= 0.5,
        tie_interval=xr.where(logged, 1.0, np.nan),
        tie_whole_correlation=unknown,
        tie_local_correlation=xr.full_like(logged, np.nan, float),
        well_off_line=xr.zeros_like(wells, float),
        well_unedited_log=logs,
        validation_role=xr.where(dataset["blind"], "blind", "used").astype(object),
        validation_log=logs.where(dataset["tie_inside"]),
        validation_background=dataset["well_background"],
        validation_result=dataset["well_result"],
    )
    for waves in ("", "ps_"):
        if f"{waves}by_angle" in dataset.variables:
            _add(dataset, **{f"{waves}edges_are_angles": dataset[f"{waves}by_angle"]})


def _members_of_0_1(dataset: xr.Dataset) -> dict[str, Any]:
    """It did not list its steps and products, but its variables show them."""
    converted = "ps_rate" in dataset.variables
    stack_steps = {
        "ps_registration": converted,
        "lateral_smoothing": "neighbour_share" in dataset.variables,
    }
    products = {
        "attributes": dataset.attrs["inversion"]["outputs"],
        "registration_qc": converted,
        "maps": dataset.attrs["maps"],
    }
    members = {
        "gather_steps": [],
        "ps_gather_steps": [],
        "stack_steps": [name for name, used in stack_steps.items() if used],
        "products": [name for name, used in products.items() if used],
    }
    return {"members": members, "other_sections": {"conditioning": {}}}


def _from_0_2(dataset: xr.Dataset) -> None:
    """Release 0.2.0 kept no well's path, and no rock trends, without which there are no facies."""
    members = dataset.attrs["members"]
    products = [name for name in members["products"] if name != "facies"]
    dataset.attrs["members"] = members | {"products": products}
    upright = dataset["well_lines"].broadcast_like(dataset["tie_time"])
    _add(
        dataset,
        well_path=upright.transpose("well", "line_axis", "tie_sample"),
        negligible_tails=0.0,
    )
    if "known_facies" in dataset.variables:  # all that the key to a stored cube of facies needs
        shares = dataset["facies_prior"].values
        origins = np.full(shares.size, "logged", object)
        _add(dataset, trend_share=("trend_facies", shares), trend_origin=("trend_facies", origins))
    if "horizon_deepest" not in dataset.variables:  # which reads the horizons whole
        _add(dataset, horizon_deepest=dataset["horizon_time"].max(("inline", "crossline")))


def _from_0_3(dataset: xr.Dataset) -> None:
    """Release 0.3.0 let no warning make its verdict poor, and hashed no background cube."""
    _add(dataset, cube_fingerprint=("cube", np.full(dataset.sizes["cube"], "", object)))
    dataset.attrs = {"faults": [], **dataset.attrs}


def _from_0_4(dataset: xr.Dataset) -> None:
    """Release 0.4.0 calibrated on the window alone, and the same at all its times."""
    wells = "background_well"
    matrix = xr.zeros_like(dataset["model_covariance"])
    _add(
        dataset,
        background_misties=(
            (wells, "layer"),
            np.zeros([dataset.sizes[d] for d in (wells, "layer")]),
        ),
        background_compaction=("parameter", np.zeros(3)),
        validation_log_std=xr.full_like(dataset["validation_log"], np.nan),
        validation_outside_log=xr.full_like(dataset["validation_log"], np.nan),
    )
    _add(
        dataset,
        background_covariance=matrix,
        error_across=matrix,
        error_down=matrix,
        background_doubts=xr.zeros_like(dataset["background_logs"]),
        scatter_factor=xr.ones_like(dataset["background_trust"]),
    )
    for prefix in ("", "ps_"):
        if f"{prefix}burst_period" in dataset.variables:
            _add(dataset, **{f"{prefix}burst_least_ratio": 1.0})
    for prefix in ("", "pilot_"):
        if f"{prefix}typical_weight" in dataset.variables:
            _add(dataset, **{f"{prefix}typical_middle": dataset.sizes["tie_sample"] // 2})


def _from_0_5(dataset: xr.Dataset) -> None:
    """Release 0.5.0 gave each facies one trend in all zones, and trusted its beds whole."""
    if "bed_covariance" in dataset.variables:
        _add(dataset, bed_trust=1.0)
    if "trend_level" in dataset.variables:
        level = xr.zeros_like(dataset["trend_level"]).expand_dims("trend_zone", -1)
        _add(dataset, trend_zone_time=("trend_zone", np.zeros(1)), trend_zone_level=level)


def _add(dataset: xr.Dataset, **variables: Any) -> None:
    """Give a dataset those of some variables that it lacks."""
    for name, values in variables.items():
        if name not in dataset.variables:
            dataset[name] = values.variable.copy() if isinstance(values, xr.DataArray) else values
            dataset[name].attrs = {"units": "1", "long_name": "Supplied for an earlier release"}
