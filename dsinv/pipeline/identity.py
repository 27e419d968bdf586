"""What decides a result, and whether a job is still the one that a store was made for."""

from typing import Any

from dsinv.calibration.calibration import Calibration, calibrated_job, digest_of
from dsinv.engine import outputs
from dsinv.engine.cluster import Cluster
from dsinv.engine.completion import Completion
from dsinv.errors import InputError
from dsinv.formats.stores import fingerprints, inventory, upgrade, zarr_store
from dsinv.job.inversion import inversion_settings
from dsinv.job.members import member_sections
from dsinv.job.model import Job
from dsinv.job.tables import PRODUCTS
from dsinv.methods.protocol import AUTO
from dsinv.notes import log
from dsinv.pipeline.preparation import PreparedJob
from dsinv.pipeline.volume.layout import INVERTED
from dsinv.pipeline.volume.tiles import KIND
from dsinv.settings import flattened


def holds_work(path: str) -> bool:
    """Whether a path has a result that is finished, or calibrated and ready for its tiles."""
    attributes = zarr_store.attributes_of(path) or {}
    if attributes.get("kind") != KIND or not attributes.get("identity"):
        return False
    return attributes["complete"] or Completion.exists(path, INVERTED)


def with_choices_of(job: Job, calibration: Calibration | None) -> Job:
    """The job with what a calibration was made for, wherever it leaves that to the wells."""
    if calibration is None:
        return job
    made_for, keys = calibration.dataset.attrs["inversion"], job.inversion.model_dump()
    settled = {key: made_for[key] for key, value in keys.items() if value == AUTO}
    stated = job.inversion.model_dump(exclude_unset=True)
    return job.model_copy(update={"inversion": inversion_settings(stated | settled)})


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
    not_for_tiles = [name for name, product in PRODUCTS.items() if product.keys_only_calibrate]
    before, now = (
        flattened({name: keys for name, keys in sections.items() if name not in not_for_tiles})
        for sections in (made_for, wanted)
    )
    if changed := outputs.changes(before, now):
        raise InputError(f"The job's settings are not the calibration's: {'; '.join(changed)}.")
    for name in (name for name in not_for_tiles if name in wanted and name not in made_for):
        log.warning(f"The job has [{name}], but the calibration has none, so the result will not.")
    return identity | {"calibration": digest_of(calibration)}


def refuse_changes(
    path: str,
    prepared: PreparedJob,
    stored: dict[str, Any],
    identity: dict[str, Any],
    cluster: Cluster,
) -> None:
    """Refuse a store, with the root attributes `stored`, that cannot serve this job."""
    release = upgrade.other_release(stored)
    if release and not stored["complete"]:
        raise upgrade.other_release_error(path, stored)
    before = dict(stored["identity"])
    if "calibration" in identity or "calibration" in before:
        before["calibration"] = stored["calibration"]
    changed = outputs.changes(before, identity, prepared.file_names())
    for section, source in prepared.all_sources.items():
        if not changed and source.seismic.differs_from(stored["fingerprint"].get(section), cluster):
            changed = [f"the content of {source.seismic.survey.name}"]
    if changed and release:
        raise upgrade.other_release_error(path, stored)
    if changed:
        raise outputs.changed_inputs_error(path, changed)
    if stored["complete"]:
        inventory.require_whole(path)
    if release:
        log.warning(f"{path}: dsinv {release} made this. --overwrite does it again with this one.")
