"""What every job command does first: read and check the inputs, and find the gathers."""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

from dsinv.calibration.assembly import calibrate_job
from dsinv.calibration.calibration import Calibration
from dsinv.calibration.inputs import read_inputs
from dsinv.earth.cubes import BackgroundCubes
from dsinv.engine import outputs
from dsinv.engine.cluster import Cluster
from dsinv.errors import InputError
from dsinv.formats import files
from dsinv.formats.stores import zarr_store
from dsinv.formats.stores.fingerprints import cube_fingerprint
from dsinv.formats.stores.gathers import MAIN, Gathers, grid_of
from dsinv.formats.stores.opening import open_gathers
from dsinv.formats.stores.schema import MAP
from dsinv.job.inversion import for_method
from dsinv.job.members import JobMembers
from dsinv.job.model import Job
from dsinv.job.tables import gather_sets
from dsinv.members.inputs import Inputs
from dsinv.notes import Notes, collecting, progress
from dsinv.pipeline.ingest import conversion, gather_store
from dsinv.pipeline.ingest.on_demand import gathers_on_demand
from dsinv.pipeline.ingest.seismic import SeismicInput, is_store, open_seismic
from dsinv.pipeline.volume.contents import planned_contents
from dsinv.pipeline.volume.memory import StoredChunk
from dsinv.pipeline.volume.planning import Plan, make_plan
from dsinv.prestack.seismic import Seismic
from dsinv.settings import FilePath, flattened
from dsinv.survey.grid import Grid, Survey
from dsinv.survey.regions import Shape
from dsinv.variables import Property


@dataclass
class JobSeismic:
    """A section of the job that names seismic, and the store of its gathers."""

    seismic: SeismicInput
    store: str

    def gathers(self, cluster: Cluster, overwrite: bool, on_demand: ExitStack | None) -> Gathers:
        """Convert the SEG-Y if that is not yet done: all now, or as it is read within a stack."""
        if self.seismic.gathers:
            return self.seismic.gathers
        arguments = self.seismic, self.store, cluster, "stale" if overwrite else "never"
        if on_demand is not None:
            gathers = on_demand.enter_context(gathers_on_demand(*arguments))
        else:
            gather_store.ensure_gathers(*arguments)
            gathers = open_gathers(self.store)
        survey = replace(gathers.survey, name=self.seismic.survey.name)
        self.seismic = replace(self.seismic, survey=survey)
        return gathers

    def fingerprint(self) -> dict[str, Any]:
        """What shows later whether the seismic has changed."""
        stored = (zarr_store.attributes_of(self.store) or {}).get("fingerprint", {})
        return stored | {"stamps": self.seismic.stamps}


@dataclass
class PreparedJob:
    """A job whose files are all read and checked, but for the samples of its seismic."""

    job: Job
    sources: dict[str, JobSeismic]  # of each set of gathers, by its section
    segy_cubes: dict[Property, JobSeismic]  # those of the background's cubes that are SEG-Y
    inputs: Inputs
    notes: Notes

    @property
    def main(self) -> JobSeismic:
        """The source of the main set of gathers."""
        return self.sources[MAIN]

    @property
    def surveys(self) -> dict[str, Survey]:
        """The survey of each set, as far as it is known."""
        return {section: source.seismic.survey for section, source in self.sources.items()}

    @property
    def all_sources(self) -> dict[str, JobSeismic]:
        """The seismic, and the background's cubes that are SEG-Y, each by its dotted key."""
        return self.sources | {f"background.cubes.{n}": cube for n, cube in self.segy_cubes.items()}

    def fingerprints(self) -> dict[str, Any]:
        """What shows later whether any of the SEG-Y has changed."""
        return {key: source.fingerprint() for key, source in self.all_sources.items()}

    def stored_settings(self) -> dict[str, Any]:
        """The job as a store holds it, with its paths from the job's own folder."""
        settings = self.job.model_dump(mode="json", exclude={"compute"})
        for section, source in self.sources.items():
            if settings[section]["path"]:  # the files that any patterns came to
                settings[section]["path"] = list(source.seismic.paths)
        return self.job.with_relative_paths(settings, *self.input_paths())

    def input_paths(self) -> list[str]:
        """All that the job reads, which no output may replace."""
        seismic = [path for s in self.sources.values() for path in (*s.seismic.paths, s.store)]
        return [*seismic, *self._files().values()]

    def file_names(self) -> dict[str, str]:
        """The file that each dotted key names, for messages."""
        return self._files() | {f"{k}.path": s.seismic.survey.name for k, s in self.sources.items()}

    def identity(self) -> dict[str, Any]:
        """All but the seismic that decides the result. Files count by content, not by place."""
        segy = {
            key: source.seismic.identity.get("path") for key, source in self.all_sources.items()
        }
        hashes = {key: segy.get(key) or _fingerprint(key, at) for key, at in self._files().items()}
        return self._keys() | hashes

    def _files(self) -> dict[str, str]:
        return {key: value for key, value in self._keys().items() if isinstance(value, FilePath)}

    def _keys(self) -> dict[str, Any]:
        return flattened(
            {k: v for k, v in self.job if k not in ("output", "compute", *gather_sets())}
        )

    def plan(
        self, cluster: Cluster, tile: Shape | None = None, members: JobMembers | None = None
    ) -> Plan:
        """The plan here. `tile` is that of a store that is begun; `members` are calibrated."""
        gathers, survey = self.main.seismic.gathers, self.main.seismic.survey
        chunk = (gathers.chunk, gathers.time_chunk) if gathers else conversion.chunk_shape(survey)
        threads, bytes_per_thread = cluster.resources()
        return make_plan(
            self.job,
            survey,
            self.inputs,
            chunk=StoredChunk(*chunk, is_remote=files.is_url(self.main.store)),
            threads=threads,
            bytes_per_thread=bytes_per_thread,
            tile=tile,
            members=members,
        )

    def gathers(
        self, cluster: Cluster, overwrite: bool, on_demand: ExitStack | None = None
    ) -> Gathers:
        """The main set of gathers, with the others in it. SEG-Y is ingested if it is not yet.

        With `on_demand`, only what is read is ingested, and they last until that stack closes.
        """
        was_exact = all(survey.exact for survey in self.surveys.values())
        sets = {
            key: own.gathers(cluster, overwrite, on_demand) for key, own in self.sources.items()
        }
        if not was_exact:
            with collecting(self.notes):
                self.inputs = read_inputs(self.job, self.surveys, earlier=self.inputs)
        return sets.pop(MAIN).with_others(sets)

    def cubes(self, cluster: Cluster, overwrite: bool) -> BackgroundCubes:
        """The stores of the background's cubes. SEG-Y is ingested to a store beside the output."""
        stores = dict(self.job.background.cubes)
        for name, cube in self.segy_cubes.items():
            stores[name] = cube.store
            gather_store.ensure_gathers(
                cube.seismic, cube.store, cluster, "stale" if overwrite else "never"
            )
        return BackgroundCubes.of(stores)

    def calibrate(
        self, cluster: Cluster, overwrite: bool, gathers: Gathers | None = None
    ) -> Calibration:
        """Convert what is not yet ingested, unless the `gathers` are given, and calibrate."""
        gathers, cubes = gathers or self.gathers(cluster, overwrite), self.cubes(cluster, overwrite)
        progress("Calibrating", 0, 1)
        calibration = calibrate_job(self.job, gathers, self.inputs, cubes, self.notes)
        progress("Calibrating", 1, 1)
        dataset = calibration.dataset
        notes = {kind: dataset.attrs[kind] for kind in ("inferred", "warnings", "edits")}
        stores = [source.store for source in self.all_sources.values()]
        notes = self.job.with_relative_paths(notes, *self.input_paths(), *stores)
        return Calibration(dataset.assign_attrs(notes))


def require_job(job: object) -> None:
    """Refuse anything but a `Job`, such as the path of its file."""
    if not isinstance(job, Job):
        raise InputError(f"Expected a Job, as from dsinv.load_job; found {type(job).__name__}.")


def prepare(job: Job) -> PreparedJob:
    """Open the seismic, and read and check all other inputs. Nothing is written."""
    require_job(job)
    # A method that was named after the job was made has yet to get its own keys.
    job = job.model_copy(update={"inversion": for_method(job.inversion, job.inversion.method)})
    sources, notes = dict[str, JobSeismic](), Notes()
    for section, settings in job.sets.items():
        seismic = open_seismic(settings, section)
        store = seismic.paths[0] if seismic.gathers else settings.store
        store = store or store_beside(job.output, seismic.paths[0])
        if taken := next((key for key, source in sources.items() if source.store == store), None):
            raise InputError(
                f"The {gather_sets()[taken].name} and {gather_sets()[section].name} gathers would "
                f"share one store. Check both paths, or set {section}.store."
            )
        sources[section] = JobSeismic(seismic, store)
        notes.inferred += seismic.notes.inferred
        notes.warnings += seismic.notes.warnings
    with collecting(notes):
        inputs = read_inputs(job, {key: source.seismic.survey for key, source in sources.items()})
        cubes = _segy_cubes(job, [source.store for source in sources.values()])
    pp = inputs.survey
    for other in (source.seismic for source in (*sources.values(), *cubes.values())):
        _refuse_other_grid(
            other.survey.name, other.survey.grid, pp, other.section if other.source else None
        )
    for store in filter(is_store, job.background.cubes.values()):
        if {*MAP} <= {*(dataset := zarr_store.open_group(store)).dims}:  # else calibration refuses
            _refuse_other_grid(store, grid_of(dataset), pp, None)
    for cube in cubes.values():
        notes.inferred += cube.seismic.notes.inferred
        notes.warnings += cube.seismic.notes.warnings
    prepared = PreparedJob(job, sources, cubes, inputs, notes)
    for source in (source for source in sources.values() if source.seismic.source):
        others = [path for path in prepared.input_paths() if path is not source.store]
        outputs.existing_attributes(source.store, gather_store.KIND, others)
    planned_contents(job, inputs)  # which refuses bad outputs
    return prepared


def _segy_cubes(job: Job, taken: list[str]) -> dict[Property, JobSeismic]:
    """Open the background's SEG-Y, each with a store of its own, which none of `taken` is."""
    paths = {name: path for name, path in job.background.cubes.items() if not is_store(path)}
    stores = {name: store_beside(job.output, path) for name, path in paths.items()}
    used = [*taken, *stores.values(), *job.background.cubes.values()]
    cubes = {}
    for name, path in paths.items():
        store = stores[name]
        store = files.with_suffix(store, f"-{name}.zarr") if used.count(store) > 1 else store
        settings = Seismic.checked(dict(job.background.segy) | {"path": path})
        cubes[name] = JobSeismic(open_seismic(settings, "background.segy", is_cube=True), store)
    return cubes


def _refuse_other_grid(name: str, grid: Grid, pp: Survey, section: str | None) -> None:
    """Further sets and cubes are matched to the seismic by their line numbers alone.

    `section` holds the keys that read the file, unless it is a store.
    """
    distance = pp.grid.distance_from(grid)
    if distance > max(*pp.grid.bin_sizes(), *grid.bin_sizes()):
        remedy = f'set {section}.coordinate_format = "none"' if section else "store it without them"
        raise InputError(
            f"{name}: its coordinates are up to {distance:,.0f} m away from those of the same "
            f"lines in {pp.name}, so it is on another grid. Bring it to the seismic's grid or, if "
            f"only its coordinates are wrong, {remedy}."
        )


def store_beside(output: str, source: str) -> str:
    """Where the gathers of a SEG-Y file are stored, unless the job says."""
    name = files.name_of(source)
    path = files.beside(output, f"{name.rpartition('.')[0] or name}.zarr")
    return files.with_suffix(path, "-gathers.zarr") if path in (output, source) else path


def _fingerprint(key: str, path: str) -> str:
    if is_store(path):  # a cube of the background, whose key ends with the name of its property
        return cube_fingerprint(path, key.rpartition(".")[2])
    return files.fingerprint(path)
