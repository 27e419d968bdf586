"""Run all stages of calibration, and put what they learnt into one `Calibration`."""

import copy

import numpy as np
import xarray as xr

from dsinv.calibration import stages
from dsinv.calibration.calibrated_job import CalibratedJob
from dsinv.calibration.calibration import Calibration
from dsinv.calibration.qc import qc_variables
from dsinv.earth.cubes import BackgroundCubes
from dsinv.formats.stores.gathers import Gathers
from dsinv.formats.stores.records import merged
from dsinv.job.members import member_sections
from dsinv.job.model import Job
from dsinv.members.inputs import Inputs
from dsinv.notes import Notes, collecting
from dsinv.version import __version__


def calibrate_job(
    job: Job, gathers: Gathers, inputs: Inputs, cubes: BackgroundCubes, notes: Notes
) -> Calibration:
    """Calibrate a job. The result keeps the `notes` on its inputs, and all that is said here."""
    with collecting(copy.deepcopy(notes)) as notes:
        tied = stages.learn_at_wells(stages.tie_survey(job, gathers, inputs, cubes))
        trained = stages.train_method(tied, job.inversion)
        qc = qc_variables(trained)
        members = stages.calibrate_products(trained)
    flow = tied.result_flow
    calibrated = CalibratedJob(flow, tied.setup, members, member_sections(job))

    dataset = xr.Dataset(merged(calibrated.variables(), qc))
    if flow.stacking.by_angle:
        for name, variable in dataset.variables.items():
            if str(name).endswith("stack_centre"):
                variable.attrs["units"] = "degree"
    length, dt = dataset.sizes["lag"], tied.setup.forward_model.sample_interval
    lag = {"units": "ms", "long_name": "Time from the middle of the wavelet"}
    dataset.coords["lag"] = ("lag", dt * (np.arange(length) - length // 2), lag)
    dataset.attrs = calibrated.attributes() | {
        "dsinv_version": __version__,
        "domain": gathers.survey.domain,
        "checksums": gathers.checksums,
        "flaws": [finding._asdict() for finding in tied.findings],
        "inferred": notes.inferred,
        "warnings": notes.warnings,
        "faults": notes.faults,
        "edits": notes.edits,
    }
    return Calibration(dataset)
