"""What the commands print about jobs and stores."""

import textwrap
from collections.abc import Mapping
from typing import Any

from dsinv.calibration.calibration import Calibration
from dsinv.cli.seismic import survey
from dsinv.cli.text import facts, table
from dsinv.formats import files
from dsinv.formats.stores import zarr_store
from dsinv.job.members import members_in, verdict_of
from dsinv.pipeline.reporting import report_path
from dsinv.pipeline.status import Status
from dsinv.pipeline.volume.opened import calibration_of
from dsinv.pipeline.volume.planning import Plan, size_text
from dsinv.pipeline.volume.tally import failures_text
from dsinv.settings import flattened
from dsinv.variables import PROPERTIES
from dsinv.verdict.judging import step_name
from dsinv.verdict.ties import tie_rows
from dsinv.verdict.zones import usable_in_words

_WIDTH = 100  # characters


def at_wells(calibration: Calibration, attributes: Mapping[str, Any] | None = None) -> str:
    """The edits, ties and verdict. Warnings are repeated, as a resumed job does not calibrate."""
    dataset, attributes = calibration.dataset, attributes or {}
    verdict = verdict_of(dataset, attributes["cdps"]["failed"] if attributes else 0)
    warnings = [f"Warning: {w}" for w in dataset.attrs["warnings"] if w not in verdict.reasons]
    edits = dataset.attrs["edits"]
    ties = tie_rows(dataset)
    summaries = [
        own for member in members_in(dataset) for own in member.summary(dataset, attributes)
    ]
    parts = [
        _listed("Edits", edits) if edits else "",
        flaws(calibration),
        table(ties) if ties else "",
        *(_listed(table(own.rows) if own.rows else own.section, own.remarks) for own in summaries),
        table(verdict.table()) if verdict.cubes else "",
        _listed(verdict.headline, verdict.reasons + warnings),
    ]
    return "\n\n".join(part for part in parts if part)


def flaws(calibration: Calibration) -> str:
    """Each flaw of the gathers, with its size and what was done; nothing if none was looked for."""
    findings = calibration.dataset.attrs["flaws"]
    lines = [
        f"{step_name(f)}: {f['flaw']}. {f['action'][0].upper()}{f['action'][1:]}."
        for f in findings
        if f["action"]
    ]
    unmeasured = [f for f in findings if f["flaw"].startswith("not measured") and not f["action"]]
    sound = [f for f in findings if not f["action"] and f not in unmeasured]
    for heading, group in {
        "Not called for": sound,
        "Not for data of this kind": unmeasured,
    }.items():
        if group:
            lines.append(f"{heading}: {', '.join(map(step_name, group))}.")
    return _listed("Conditioning", lines) if lines else ""


def _listed(heading: str, sentences: list[str]) -> str:
    wrapper = textwrap.TextWrapper(
        _WIDTH, "  ", "    ", break_long_words=False, break_on_hyphens=False
    )
    return "\n".join([heading, *map(wrapper.fill, sentences)])


def cdps(attributes: Mapping[str, Any]) -> str:
    """What became of the CDPs of a finished result, from its root attributes."""
    counts, reasons = attributes["cdps"], failures_text(attributes)
    text = (
        f"{counts['solved']:,} solved, {counts['no_data']:,} without data, "
        f"{counts['failed']:,} could not be solved"
    )
    return f"{text}. {reasons}" if reasons else text


def result(path: str, report: bool) -> str:
    """What `dsinv run` prints at its end."""
    attributes, stored = zarr_store.own_attributes(path), files.names_in(path)
    pairs = {
        "CDPs": cdps(attributes),
        "Cubes": ", ".join(name for name in PROPERTIES if name in stored),
        "Result": path,
    }
    if report:
        pairs["Report"] = report_path(path)
    calibration = calibration_of(path, attributes["signature"])
    return f"{at_wells(calibration, attributes)}\n\n{facts(pairs)}"


def demo_errors(errors: dict[str, tuple[float, float]]) -> str:
    """A table of each property's error in percent: as inverted, and of the background."""
    rows = [
        (PROPERTIES[name].long_name, f"{a:.1f}%", f"{b:.1f}%") for name, (a, b) in errors.items()
    ]
    return table([("RMS error against the modelled earth", "Inverted", "Background"), *rows]) + "\n"


def plan(planned: Plan, job_facts: dict[str, str]) -> str:
    """What `dsinv plan` prints."""
    rows, columns = planned.tiling.tile
    memory = size_text(planned.task_bytes)
    if planned.conditioned_bytes:
        memory = f"{size_text(planned.conditioned_bytes)} at most ({memory} with no conditioning)"
    count = len(planned.tiling)
    allowed = f", of {size_text(planned.budget)} allowed" if planned.budget else ""
    return facts(
        {
            "Seismic": planned.survey.name,
            **survey(planned.survey),
            **job_facts,
            "Tiles": f"{count:,} of {rows} x {columns} CDPs, {planned.threads} at once",
            "Memory per task": memory + allowed,
            "Output size": f"{size_text(planned.output_bytes)} before compression",
            "Variables": ", ".join(planned.variables),
        }
    )


def status(store: Status) -> str:
    """What `dsinv status` prints."""
    attributes, pairs = store.attributes, dict[str, object]()
    pairs["Store"] = f"{store.path} ({attributes.get('kind')}, format {attributes['dsinv_format']})"
    pairs["State"] = "complete" if attributes.get("complete") else f"incomplete; {store.writer}"
    if store.lost:
        pairs["State"] = f"damaged; it has lost {', '.join(store.lost)}"
    for stage, (done, total) in store.stages.items():
        pairs[stage.capitalize()] = f"{done:,} of {total:,} ({done / total:.0%})"
    if "flaws" in attributes:
        waves = attributes["identity"]["conditioned"]
        used = [f["step"] for f in attributes["flaws"] if f["used"] and f["waves"] == waves]
        pairs["Conditioned by"] = ", ".join(used) or "no step"
    if isinstance(attributes.get("cdps"), dict):
        pairs["CDPs"] = cdps(attributes)
    if "verdict" in attributes and not store.lost:
        usable = usable_in_words(attributes)
        pairs["Verdict"] = f"{attributes['verdict']}; {usable} can be used"
    files = {
        k: v for k, v in attributes.get("identity", {}).items() if str(v).startswith("sha256:")
    }
    settings = flattened(attributes.get("settings", {}))
    sections = {
        "Settings": {key: value for key, value in settings.items() if value not in (None, [])},
        "Fingerprints": files,
        "Versions": attributes.get("versions", {}),
    }
    parts = [f"{name}\n{textwrap.indent(facts(v), '  ')}" for name, v in sections.items() if v]
    return "\n\n".join([facts(pairs), *parts])
