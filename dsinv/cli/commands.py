"""The commands. Each imports what it needs when it runs, so that help comes at once."""

import atexit
import functools
import gc
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import click

from dsinv.cli import options
from dsinv.version import __version__

_RESUMING = ("demo", "ingest", "run", "calibrate", "condition", "compare")  # keep finished work


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="dsinv")
def main() -> None:
    """Prestack seismic inversion for full 3-D surveys.

    Exit status: 0 done, 2 bad input or settings, 130 interrupted, 1 anything else.
    """


def command(function: options.Command) -> click.Command:
    """Make a function a command, which shows its progress and prints what it returns."""

    @functools.wraps(function)
    def in_session(**arguments: Any) -> None:
        from dsinv.cli.allocator import reuse_freed_memory
        from dsinv.cli.console import session

        reuse_freed_memory()
        with session(function.__name__ in _RESUMING, arguments.get("overwrite", False)):
            summary = function(**arguments)
        click.echo(summary)

    return main.command()(in_session)


@contextmanager
def _importing() -> Iterator[None]:
    """Modules are never garbage. Searching them for it would cost a second of each command."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
        atexit.register(gc.freeze)


def _compile_meanwhile(workers: int | None, *groups: str) -> None:
    from dsinv.kernels.ahead import compile_ahead

    compile_ahead("any job", *groups, cores=workers, more_to_come=True)


def _job(
    job_file: str, output: str | None, settings: tuple[str, ...], all_notes: bool = False
) -> Any:
    from dsinv.cli.console import pass_over
    from dsinv.job.loading import load_job
    from dsinv.pipeline.reporting import notes_on_record

    job = load_job(job_file, settings)
    if output is not None:
        job.output = output
    if not all_notes:
        known = notes_on_record(job.output)
        pass_over(lambda note: job.with_relative_paths(note) in known)
    return job


@command
@click.argument("folder", metavar="DIR")
@options.cluster
@options.overwrite
@click.option("--ps", is_flag=True, help="Also model PS gathers, and invert PP and PS together.")
@click.option("--no-run", is_flag=True, help="Only write the survey's files.")
def demo(
    folder: str, workers: int | None, scheduler: str | None, overwrite: bool, ps: bool, no_run: bool
) -> str:
    """Model a small survey in DIR, invert it, and print the error."""
    with _importing():
        if not no_run:
            _compile_meanwhile(workers, "conditioning", "deconvolution", "gaussian")
        from dsinv.cli import summaries
        from dsinv.demo import errors, write_survey
        from dsinv.engine.cluster import Cluster
        from dsinv.formats.stores.zarr_store import open_finished
        from dsinv.pipeline.run import run_on

    if no_run:
        return f"Job: {write_survey(folder, converted=ps)}"
    with Cluster(scheduler=scheduler, workers=workers) as cluster:
        job = _job(write_survey(folder, converted=ps), None, ())
        run_on(cluster, job, None, overwrite, report=True)
    scores = summaries.demo_errors(errors(open_finished(job.output), job.output))
    return f"{scores}\n{summaries.result(job.output, report=True)}"


@command
@click.argument("sources", metavar="SOURCE...", nargs=-1, required=True)
@click.argument("store")
@options.segy
@options.cluster
@options.overwrite
def ingest(
    sources: tuple[str, ...],
    store: str,
    workers: int | None,
    scheduler: str | None,
    overwrite: bool,
    **segy: Any,
) -> str:
    """Convert SEG-Y or SU files to a Zarr STORE of gathers."""
    with _importing():
        from dsinv.cli.seismic import gathers
        from dsinv.engine.cluster import Cluster
        from dsinv.pipeline.ingest.gather_store import ingest_on
        from dsinv.prestack.seismic import Seismic
        from dsinv.settings import resolve

    seismic = Seismic.checked({"path": sources, **options.stated(segy)})
    with Cluster(scheduler=scheduler, workers=workers) as cluster:
        ingest_on(cluster, seismic, resolve(store), overwrite)
    return gathers(resolve(store))


@command
@options.job
@options.cluster
@options.overwrite
@click.option("--no-report", is_flag=True, help="Do not write the HTML report.")
def run(
    workers: int | None, scheduler: str | None, overwrite: bool, no_report: bool, **keys: Any
) -> str:
    """Ingest, calibrate, invert and report. Run it again to resume."""
    with _importing():
        _compile_meanwhile(workers)
        from dsinv.cli import summaries
        from dsinv.engine.cluster import Cluster
        from dsinv.pipeline.run import run_on

    job = _job(**keys)
    with Cluster(scheduler=scheduler, workers=workers) as cluster:
        run_on(cluster, job, None, overwrite, not no_report)
    return summaries.result(job.output, not no_report)


@command
@click.argument("sources", metavar="FILE... | FOLDER", nargs=-1, required=True)
@options.segy
def scan(sources: tuple[str, ...], **segy: Any) -> str:
    """Show a SEG-Y file's headers and geometry, and the [seismic] block that reads it.

    Given a FOLDER, print a draft of the whole job from the files in it.
    """
    from dsinv.cli import seismic
    from dsinv.cli.job_text import job_text
    from dsinv.drafting.folder import draft_job
    from dsinv.errors import InputError
    from dsinv.formats import files
    from dsinv.pipeline.ingest.scan import scan_files
    from dsinv.prestack.seismic import Seismic
    from dsinv.settings import resolve

    if (files.details(folder := resolve(sources[0])) or {}).get("type") == "directory":
        if len(sources) > 1 or options.stated(segy):
            raise InputError(
                "Scan one folder, with no options. Those are for a single survey's SEG-Y."
            )
        return job_text(draft_job(folder), folder)
    return seismic.scan(scan_files(Seismic.checked({"path": sources, **options.stated(segy)})))


@command
@options.job
@options.cluster
def plan(workers: int | None, scheduler: str | None, **keys: Any) -> str:
    """Check every input, and show tiles, memory and output size. Writes nothing."""
    from dsinv.cli import summaries
    from dsinv.engine.cluster import Cluster
    from dsinv.pipeline.run import plan_on

    with Cluster(scheduler=scheduler, workers=workers) as cluster:
        return summaries.plan(*plan_on(cluster, _job(**keys, all_notes=True)))


@command
@options.job
@options.cluster
@options.overwrite
def calibrate(workers: int | None, scheduler: str | None, overwrite: bool, **keys: Any) -> str:
    """Tie the wells and invert at them only, with the report."""
    from dsinv.cli import summaries
    from dsinv.engine.cluster import Cluster
    from dsinv.pipeline.reporting import calibrate_and_report

    with Cluster(scheduler=scheduler, workers=workers) as cluster:
        calibration, report = calibrate_and_report(cluster, _job(**keys), overwrite)
    return f"{summaries.at_wells(calibration)}\n\nReport: {report}"


@command
@options.job
@click.argument("store")
@options.cluster
@options.overwrite
@click.option("--ps", is_flag=True, help="Write the PS gathers, instead of the PP gathers.")
def condition(
    store: str, workers: int | None, scheduler: str | None, overwrite: bool, ps: bool, **keys: Any
) -> str:
    """Write the job's gathers to STORE, as its conditioning leaves them."""
    from dsinv.cli import summaries
    from dsinv.engine.cluster import Cluster
    from dsinv.pipeline.conditioned_gathers import condition_on
    from dsinv.settings import resolve

    with Cluster(scheduler=scheduler, workers=workers) as cluster:
        section = "converted" if ps else "seismic"
        calibration = condition_on(cluster, _job(**keys), resolve(store), section, overwrite)
    return f"{summaries.flaws(calibration)}\n\nGathers: {resolve(store)}".lstrip()


@command
@options.job
@options.cluster
@options.overwrite
@click.option("--method", "methods", multiple=True, help="Compare only this. May be repeated.")
def compare(
    workers: int | None,
    scheduler: str | None,
    overwrite: bool,
    methods: tuple[str, ...],
    **keys: Any,
) -> str:
    """Rank the methods by their error at wells that are left out in turn."""
    from dsinv.cli.text import table
    from dsinv.engine.cluster import Cluster
    from dsinv.pipeline.reporting import compare_and_report
    from dsinv.report.comparison import remarks, rows

    with Cluster(scheduler=scheduler, workers=workers) as cluster:
        comparison, page = compare_and_report(cluster, _job(**keys), methods, overwrite)
    return "\n".join([table(rows(comparison)), "", *remarks(comparison), "", f"Figure: {page}"])


@command
def compile() -> str:
    """Compile the kernels now, so that no later job waits for that."""
    from dsinv.demo.compiling import compile_kernels

    return f"Kernels: {compile_kernels()}"


@command
@click.argument("store")
def status(store: str) -> str:
    """Show the progress, settings and provenance of a STORE."""
    from dsinv.cli import summaries
    from dsinv.pipeline.status import status_of
    from dsinv.settings import resolve

    return summaries.status(status_of(resolve(store)))


@command
@click.argument("store")
@click.option("--port", type=int, default=0, help="The port to listen on.  [default: a free one]")
@click.option("--no-browser", is_flag=True, help="Only print the address.")
@click.option("--gathers", metavar="STORE", help="The result's gathers, if they have moved.")
def view(store: str, port: int, no_browser: bool, gathers: str | None) -> str:
    """Show a STORE in the browser: sections, slices, maps, and any CDP's gather."""
    import webbrowser

    from dsinv.viewer import view as serve

    with serve(store, port=port, gathers=gathers) as viewer, suppress(KeyboardInterrupt):
        click.echo(viewer.address)
        click.echo("Anyone on this machine who has this address can look. Ctrl-C stops.", err=True)
        if not no_browser:
            webbrowser.open(viewer.address)
        viewer.wait()
    return "The viewer has stopped."


@command
@click.argument("store")
@click.argument("variable")
@click.argument("file")
@options.cluster
@click.option("--overwrite", is_flag=True, help="Replace a file that dsinv exported.")
def export(
    store: str,
    variable: str,
    file: str,
    workers: int | None,
    scheduler: str | None,
    overwrite: bool,
) -> str:
    """Write a VARIABLE of a STORE: a cube as SEG-Y revision 1, or a map as text.

    A cube in depth is named as in: in_depth/p_impedance.
    """
    from dsinv.engine.cluster import Cluster
    from dsinv.pipeline.export.maps import export_map, is_map, unit_of_map
    from dsinv.pipeline.export.segy import export_segy_on

    if is_map(store, variable):
        rows = export_map(store, variable, file, overwrite=overwrite)
        unit = unit_of_map(store, variable)
        return f"Wrote {rows:,} rows to {file}." + (f" The values are in {unit}." if unit else "")
    with Cluster(scheduler=scheduler, workers=workers) as cluster:
        traces = export_segy_on(cluster, store, variable, file, overwrite)
    return f"Wrote {traces:,} traces to {file}."
