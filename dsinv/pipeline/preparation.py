"""What every job command does first: read and check the inputs, and find the gathers."""

import copy
from dataclasses import dataclass, replace
from typing import Any

from dsinv.calibration.calibration import Calibration, assembled
from dsinv.calibration.cubes import Cubes
from dsinv.calibration.estimation import estimate
from dsinv.calibration.inputs import Inputs, read_inputs
from dsinv.engine import outputs
from dsinv.engine.cluster import Cluster
from dsinv.engine.tiles import Shape
from dsinv.errors import InputError
from dsinv.formats import files
from dsinv.formats.gathers import Gathers
from dsinv.formats.opening import open_gathers
from dsinv.job.model import Job, Seismic
from dsinv.notes import Notes, collecting, progress
from dsinv.pipeline import conversion, ingest
from dsinv.pipeline.planning import Plan, make_plan
from dsinv.pipeline.seismic import SeismicInput, is_store, open_seismic
from dsinv.settings import FilePath, flattened


@dataclass
class Prepared:
    job: Job
    seismic: SeismicInput
    inputs: Inputs
    notes: Notes
    store: str  # of the gathers

    def input_paths(self) -> list[str]:
        return [*self.seismic.paths, self.store, *self._files().values()]

    def file_names(self) -> dict[str, str]:
        return self._files() | {"seismic.path": self.seismic.survey.name}

    def identity(self) -> dict[str, Any]:
        """All but the seismic that decides the result. Files count by content, not by place."""
        return {
            key: _fingerprint(value) if isinstance(value, FilePath) else value
            for key, value in self._keys().items()
        }

    def _files(self) -> dict[str, str]:
        return {key: value for key, value in self._keys().items() if isinstance(value, FilePath)}

    def _keys(self) -> dict[str, Any]:
        return flattened({k: v for k, v in self.job if k not in ("output", "seismic", "compute")})

    def plan(self, cluster: Cluster, tile: Shape | None = None) -> Plan:
        gathers, survey = self.seismic.gathers, self.seismic.survey
        chunks = (gathers.chunk, gathers.time_chunk) if gathers else conversion.chunk_shape(survey)
        return make_plan(self.job, survey, chunks, self.inputs, cluster.resources(), tile)

    def gathers(self, cluster: Cluster, overwrite: bool) -> Gathers:
        """Convert the SEG-Y if that is not yet done."""
        if self.seismic.gathers:
            return self.seismic.gathers
        ingest.ensure_gathers(self.seismic, self.store, cluster, "stale" if overwrite else "never")
        gathers = open_gathers(self.store)
        if not self.seismic.survey.exact:
            self.seismic = replace(
                self.seismic, survey=replace(gathers.survey, name=self.seismic.survey.name)
            )
            with collecting(self.notes):
                self.inputs = read_inputs(self.job, self.seismic.survey)
        return gathers

    def cubes(self, cluster: Cluster, overwrite: bool) -> Cubes:
        """The stores of the background's cubes. SEG-Y is converted to a store beside the output."""
        stores: dict[str, str] = {}
        for name, path in self.job.background.cubes.items():
            stores[name] = path if is_store(path) else _beside(self.job.output, path)
            if stores[name] != path:
                cube = open_seismic(Seismic.checked({"path": path, "domain": "stack"}))
                ingest.ensure_gathers(
                    cube, stores[name], cluster, "stale" if overwrite else "never"
                )
        return Cubes.of(stores)

    def calibrate(self, cluster: Cluster, overwrite: bool) -> Calibration:
        gathers, cubes = self.gathers(cluster, overwrite), self.cubes(cluster, overwrite)
        progress("Calibrating", 0, 1)
        with collecting(copy.deepcopy(self.notes)) as notes:
            records = estimate(self.job, gathers, self.inputs, cubes)
        progress("Calibrating", 1, 1)
        return assembled(records, self.job.inversion, gathers.survey.domain, notes)


def prepare(job: Job) -> Prepared:
    if not isinstance(job, Job):
        raise InputError(f"Expected a Job, as from dsinv.load_job; found {type(job).__name__}.")
    seismic = open_seismic(job.seismic)
    with collecting(copy.deepcopy(seismic.notes)) as notes:
        inputs = read_inputs(job, seismic.survey)
    prepared = Prepared(job, seismic, inputs, notes, _gather_store(job, seismic))
    if seismic.source:
        others = [path for path in prepared.input_paths() if path is not prepared.store]
        outputs.existing(prepared.store, ingest.KIND, others)
    return prepared


def _gather_store(job: Job, seismic: SeismicInput) -> str:
    if seismic.gathers:
        return seismic.paths[0]
    return job.seismic.store or _beside(job.output, seismic.paths[0])


def _beside(output: str, source: str) -> str:
    folder, name = output.rpartition("/")[0], source.rpartition("/")[2]
    path = f"{folder}/{name.rpartition('.')[0] or name}.zarr"
    return files.with_suffix(path, "-gathers.zarr") if path in (output, source) else path


def _fingerprint(path: str) -> str:
    return f"sha256:{files.sizes_digest(path)[:32]}" if is_store(path) else files.fingerprint(path)
