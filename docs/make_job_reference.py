"""Write docs/job.md from the settings themselves: python docs/make_job_reference.py"""

import json
import typing
from pathlib import Path

from pydantic import BaseModel

from dsinv.depth.product import DepthSettings
from dsinv.earth.settings import BackgroundSettings, HorizonSettings, VelocitySettings
from dsinv.facies.settings import FaciesSettings, StatedFacies, SubstitutedFacies
from dsinv.formats.segy.settings import SegySettings
from dsinv.formats.tables.boreholes import CheckshotFile
from dsinv.formats.tables.table import TableFile
from dsinv.formats.tables.wavelets import WaveletFile
from dsinv.job.editing import EditingSettings
from dsinv.job.model import Compute
from dsinv.job.tables import METHODS
from dsinv.methods.protocol import Inversion
from dsinv.prestack.conditioning import GATHER_STEPS, Conditioning
from dsinv.prestack.seismic import Seismic
from dsinv.products.maps import MapSettings
from dsinv.ties.settings import WaveletSettings
from dsinv.wells.settings import RockRelations, WellSettings

INTRODUCTION = """# The job file

<!-- Written by make_job_reference.py; change the settings' docstrings instead. -->

A job is TOML. Paths are local or URLs, relative to the job file. An unknown key is an error. A key
with no default is estimated from the data, unless it is required.

`--set section.key=value` overrides a key, as in `--set wells.B.blind=true` or
`--set 'inversion.window=[1600, 2600]'`. In Python, `dsinv.load_job(path, [...])` takes the same
strings, and `dsinv.Job(...)` takes the sections as keywords.

`output`, at the top of the file, is the store of results: `result.zarr` by default.
"""

FILE_KEYS = "It also takes the [keys of any table](#keys-of-any-table)."
SECTIONS = [
    (
        "`[seismic]` and `[converted]`",
        Seismic,
        None,
        "`[converted]` holds PS data in PS time, on the same CDPs.",
    ),
    ("`[velocity]`", VelocitySettings, TableFile, f"Without it, rays use the wells. {FILE_KEYS}"),
    (
        "`[[wells]]`",
        WellSettings,
        None,
        "Each file is a path, or a table of [keys](#keys-of-any-table).",
    ),
    ("`[[horizons]]`", HorizonSettings, TableFile, FILE_KEYS),
    (
        "`[editing]`",
        EditingSettings,
        None,
        "See [edits](wells.md#edits) and [amplitudes](seismic.md#amplitudes).",
    ),
    (
        "`[conditioning]`",
        Conditioning,
        None,
        "See [conditioning](conditioning.md). The steps are "
        + ", ".join(f"`{name}`" for name in GATHER_STEPS)
        + ".",
    ),
    *((f"`[conditioning.{name}]`", step.settings, None, "") for name, step in GATHER_STEPS.items()),
    (
        "`[inversion]`",
        Inversion,
        None,
        "[Methods](methods.md) and [outputs](stores.md#cubes-on-request) have pages of their own.",
    ),
    *(
        (
            f"`[inversion]` for {', '.join(n for n, m in METHODS.items() if m.settings is kind)}",
            kind,
            Inversion,
            "",
        )
        for kind in dict.fromkeys(method.settings for method in METHODS.values())
        if kind.model_fields.keys() != Inversion.model_fields.keys()
    ),
    (
        "`[wavelet]`",
        WaveletSettings,
        None,
        "See [wavelets](calibration.md#wavelets) and [well ties](wells.md#well-ties).",
    ),
    (
        "`[background]`",
        BackgroundSettings,
        None,
        "See [calibration](calibration.md#the-background).",
    ),
    ("`[rocks]`", RockRelations, None, ""),
    ("`[facies]`", FaciesSettings, None, "See [facies](facies.md)."),
    ("`[[facies.stated]]`", StatedFacies, None, "A facies that no well met."),
    (
        "`[[facies.substituted]]`",
        SubstitutedFacies,
        None,
        "A gas or oil sand, derived from a brine sand by Gassmann's equation.",
    ),
    ("`[depth]`", DepthSettings, None, "See [depth conversion](depth.md)."),
    ("`[maps]`", MapSettings, None, "See [horizon maps](maps.md)."),
    ("`[compute]`", Compute, None, "Nothing here changes the result."),
    (
        "Keys of any table",
        TableFile,
        None,
        'As in `checkshots = { path = "a.txt", columns = { md = 1, owt = 2 } }`.',
    ),
    ("Further keys of checkshots, tops and deviation", CheckshotFile, TableFile, ""),
    ("Further keys of a wavelet file", WaveletFile, TableFile, ""),
]


def choices(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    return [choice for part in typing.get_args(annotation) for choice in choices(part)]


def row(name, field):
    default = "required" if field.is_required() else field.default
    if isinstance(default, BaseModel) or default in (None, [], {}):
        default = ""
    elif default != "required":
        default = f"`{json.dumps(default)}`"
    words = [f"`{choice}`" for choice in choices(field.annotation) if isinstance(choice, str)]
    words = [] if field.default == "auto" else words
    words = (
        [f"`{method}`" for method in METHODS]
        if field is Inversion.model_fields["method"]
        else words
    )
    listed = f" The choices are {', '.join(words)}." if words else ""
    meaning = " ".join(str(field.description).split())  # a row of a table is one line
    return f"| `{name}` | {default} | {meaning}{listed} |"


def page():
    parts = [INTRODUCTION]
    for title, kind, base, remark in SECTIONS:
        fields = sorted(
            kind.model_fields.items(),
            key=lambda item: item[0] in SegySettings.model_fields and kind is Seismic,
        )
        rows = [
            row(name, field) for name, field in fields if not (base and name in base.model_fields)
        ]
        table = "\n".join(["| Key | Default | Meaning |", "|---|---|---|", *rows])
        parts.append("\n\n".join(filter(None, [f"## {title}", remark, table])) + "\n")
    return "\n".join(parts)


if __name__ == "__main__":
    Path(__file__).with_name("job.md").write_text(page(), "utf-8")
