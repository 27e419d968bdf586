"""The table of the candidates, for the terminal and the report."""

import numpy as np
import xarray as xr

from dsinv.choice.candidates import CANDIDATES, ON_CLUSTERS, ON_FACIES, RAY
from dsinv.choice.choosing import Choice
from dsinv.members.showing import Table
from dsinv.physics.arrays import Array
from dsinv.variables import PROPERTIES

_SECTION = "Choice of method"


def choice_table(calibration: xr.Dataset) -> Table:
    """A row for each candidate and for the background; only a remark if there was no trial."""
    choice = Choice.from_dataset(calibration)
    if np.isnan(choice.error).all():
        remark = "Took ray-impedance, as it takes two tied wells to try the others."
        return Table(_SECTION, [], [remark])

    rows = [["Candidate", *(PROPERTIES[name].long_name for name in choice.properties), "Cost", ""]]
    for number, (name, share) in enumerate(zip(choice.methods, choice.shares, strict=True)):
        each = CANDIDATES[name]
        label = f"{name} on [facies]" if each == ON_FACIES else name
        label = label if share == 1 else f"half {RAY.name}, half {label}"
        cost = sum(own.method.costs[0] for own in {RAY, each})
        taken = "taken" if number == choice.taken else ""
        rows.append([label, *_percents(choice.error[number]), f"{cost:g}", taken])
    rows.append(["background", *_percents(choice.background_error), "", ""])
    return Table(_SECTION, rows, _remarks(calibration, choice))


def _percents(errors: Array) -> list[str]:
    return [f"{error:.1f}%" if np.isfinite(error) else "-" for error in errors]


def _remarks(calibration: xr.Dataset, choice: Choice) -> list[str]:
    is_coupled = "lateral_smoothing" in calibration.attrs["members"]["stack_steps"]
    remarks = [
        "The tie wells are left out in turn, and compared over all their tied logs. These errors "
        "made the choice, so quote the verdict's instead. A candidate is taken over those above it "
        "only for a gain that chance would not give. Cost is the usual time over that of "
        f"ray-impedance. All are {'with' if is_coupled else 'without'} lateral coupling."
    ]
    if np.isnan(choice.error).any():
        remarks.append("No tie well logs shear, so the choice rests on P-impedance alone.")
    if ON_CLUSTERS.name in choice.methods:
        count = calibration.sizes["cluster_trend_facies"]
        remarks.append(
            f"The clusters are {count} groups of like rock in the logs. They serve only to invert, "
            "and are not stored as facies."
        )
    if "known_facies" in calibration.variables and ON_FACIES.name not in choice.methods:
        remarks.append("The job's facies were not tried, as a well cannot be left out of them.")
    if calibration.sizes["cube"]:
        remarks[1:] = ["joint-facies was not tried, as it would not heed background.cubes."]
    return remarks
