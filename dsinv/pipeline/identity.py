"""What decides a result, and whether a job is still the one that a store was made for."""

import json
from collections.abc import Mapping
from typing import Any

from dsinv.calibration.calibration import Calibration, calibrated_job, digest_of, version_of
from dsinv.engine import outputs
from dsinv.engine.cluster import Cluster
from dsinv.engine.completion import Completion
from dsinv.errors import InputError
from dsinv.formats.stores import fingerprints, zarr_store
from dsinv.job.members import member_sections
from dsinv.job.model import Job
from dsinv.notes import log
from dsinv.pipeline.ingest.seismic import content_changed
from dsinv.pipeline.preparation import PreparedJob, require_job
from dsinv.pipeline.volume.layout import INVERTED
from dsinv.pipeline.volume.tiles import KIND
from dsinv.releases import changed_defaults, refuse_later, with_defaults_of, with_lacking_keys
from dsinv.settings import Settings, flattened


def as_begun(job: Job, calibration: Calibration | None, overwrite: bool) -> Job:
    """The job with the defaults of the release that made its calibration or began its result."""
    require_job(job)
    made_by = {"The calibration": version_of(calibration)} if calibration else {}
    if not overwrite and holds_work(job.output):
        made_by[job.output] = outputs.version_of(zarr_store.own_attributes(job.output))
    for subject, version in made_by.items():
        if kept := changed_defaults(version, job):
            keys = ", ".join(f"{key} = {json.dumps(value)}" for key, value in kept.items())
            log.info(f"{subject} comes from dsinv {version}, and keeps its defaults: {keys}.")
            job = with_defaults_of(version, job)
    return job


def holds_work(path: str) -> bool:
    """Whether a path has a result that is finished, or calibrated and ready for its tiles."""
    attributes = zarr_store.attributes_of(path) or {}
    if attributes.get("kind") != KIND or not attributes.get("identity"):
        return False
    return attributes["complete"] or Completion.exists(path, INVERTED)


def identity_of(prepared: PreparedJob, calibration: Calibration | None) -> dict[str, Any]:
    """All that decides the result, by dotted key. A calibration of other settings is refused."""
    identity = prepared.identity()
    for section, source in prepared.sources.items():
        own, gathers = source.seismic.identity, source.seismic.gathers
        if gathers:
            own = {"path": fingerprints.gathers_fingerprint(gathers)}
        identity |= {f"{section}.{key}": value for key, value in own.items()}
    if calibration is None:
        return identity
    made_for, wanted = calibrated_job(calibration).sections, member_sections(prepared.job)
    if changed := outputs.changes(_keys_for_tiles(made_for), _keys_for_tiles(wanted)):
        raise InputError(f"The job's settings are not the calibration's: {'; '.join(changed)}.")
    if "facies" in wanted and "facies" not in made_for:
        log.warning("The job has [facies], but the calibration has none, so the result will not.")
    return identity | {"calibration": digest_of(calibration)}


def refuse_changes(
    path: str,
    prepared: PreparedJob,
    stored: dict[str, Any],
    identity: dict[str, Any],
    cluster: Cluster,
) -> None:
    """Refuse a store, with the root attributes `stored`, that is of other inputs or settings."""
    before = dict(stored["identity"])
    if "calibration" in identity or "calibration" in before:
        before["calibration"] = stored["calibration"]
    version = outputs.version_of(stored)
    if not stored["complete"]:
        refuse_later(version, f"{path}: this unfinished run")
    before = with_lacking_keys(version, before, identity, prepared.job)
    identity = identity | _earlier_fingerprints(prepared, before, identity)
    changed = outputs.changes(before, identity, prepared.file_names())
    for section, source in prepared.sources.items():
        if not changed and content_changed(source.seismic, stored["fingerprint"][section], cluster):
            changed = [f"the content of {source.seismic.survey.name}"]
    if changed:
        raise outputs.changed_inputs_error(path, changed)


def _earlier_fingerprints(
    prepared: PreparedJob, before: Mapping[str, Any], identity: Mapping[str, Any]
) -> dict[str, str]:
    """The input stores as an earlier release hashed them, where `before` holds such a hash."""
    stored_gathers = {f"{name}.path": s.seismic.gathers for name, s in prepared.sources.items()}
    earlier = {}
    for key, path in prepared.file_names().items():
        if _is_sampled(identity.get(key)) and key in before and not _is_sampled(before[key]):
            if gathers := stored_gathers.get(key):
                earlier[key] = fingerprints.listed_gathers_fingerprint(gathers)
            else:
                earlier[key] = fingerprints.listed_cube_fingerprint(path)
    return earlier


def _is_sampled(fingerprint: Any) -> bool:
    return str(fingerprint).startswith(fingerprints.MARK)


def _keys_for_tiles(sections: Mapping[str, Settings]) -> dict[str, Any]:
    """The keys of `[facies]` only say how to calibrate, and the first release did not keep them."""
    return flattened({name: keys for name, keys in sections.items() if name != "facies"})
