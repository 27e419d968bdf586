"""The table of the candidates, for the terminal and the report."""

import numpy as np
import xarray as xr

from dsinv.choice.candidates import Candidate
from dsinv.choice.choosing import Choice
from dsinv.members.showing import Table
from dsinv.variables import PROPERTIES

_SECTION = "Choice of method"


def choice_table(calibration: xr.Dataset) -> Table:
    """A row for each candidate and for the background; only a remark if there was no trial."""
    choice = Choice.from_dataset(calibration)
    if np.isnan(choice.error).all():
        remark = (
            "Took ray-impedance, as it takes two tied wells to try the others (key: "
            "inversion.method)."
        )
        return Table(_SECTION, [], [remark])

    def name_of(each: Candidate) -> str:
        if not each.on_clusters:
            return each.name
        return each.name.replace(
            "clusters", f"{calibration.sizes['cluster_trend_facies']} clusters"
        )

    def percents(errors: np.ndarray) -> list[str]:
        return [f"{error:.1f}%" if np.isfinite(error) else "" for error in errors]

    rows = [["Candidate", *(PROPERTIES[name].long_name for name in choice.properties), "Cost", ""]]
    for number, blend in enumerate(choice.blends):
        cost = sum(each.method.costs[0] for each in blend)
        taken = "taken" if number == choice.taken else ""
        rows.append(
            [" + ".join(map(name_of, blend)), *percents(choice.error[number]), f"{cost:.0f}", taken]
        )
    rows.append(["background", *percents(choice.background_error), "", ""])
    remark = (
        "Errors are at the tie wells, each left out of the background and of the facies' trends. A "
        "candidate is taken over those above it only for a gain that chance would not give. Cost "
        "is the usual time of the inversion over that of ray-impedance (key: inversion.method)."
    )
    return Table(_SECTION, rows, [remark])
