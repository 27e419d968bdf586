"""Whether `auto` chooses well, on modelled surveys from clean to ruined: choice.py

Each survey has two to ten wells, and none is blind. Every method is scored against the true earth,
at 144 CDPs across the survey, by the geometric mean of its errors in P- and S-impedance. The other
candidates are `bayes`, and `joint-facies` on each of two to five clusters.
"""

import importlib
import logging
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from common import figure
from threadpoolctl import threadpool_limits

import dsinv
from dsinv.calibration import stages
from dsinv.engine.cluster import Cluster
from dsinv.facies.inputs import clustered_wells
from dsinv.facies.settings import FaciesSettings
from dsinv.facies.trends.learning import learn_trends
from dsinv.job.inversion import for_method
from dsinv.members.learning import WellSample
from dsinv.pipeline.preparation import prepare
from dsinv.variables import IMPEDANCES

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "shared/tools"))
base, field, waves, scorer = map(
    importlib.import_module, ("make_survey", "make_field_survey", "make_wave_survey", "score")
)
FIRST_WELLS = dict(base.WELLS)
AXES = "inline", "crossline"
PATCH = 5  # CDPs each way, of which the inner ones have all their neighbours
INNER = np.pad(np.ones((PATCH - 2, PATCH - 2), bool), 1).ravel()


class Case(NamedTuple):
    earth: str
    seed: int
    wells: int
    options: str  # of the generator


CLEAN, FLAWED, NO_SEAMS = "--effects", "", "--physics waves anisotropy"
CASES = [
    Case("heimdal", 2, 2, CLEAN),
    Case("heimdal", 3, 3, f"{CLEAN} --snr 0.7"),
    Case("heimdal", 4, 4, FLAWED),
    Case("heimdal", 5, 6, CLEAN),
    Case("heimdal", 6, 2, "--strength 2"),
    Case("heimdal", 7, 10, FLAWED),
    Case("heimdal", 8, 3, "--strength 3"),
    Case("heimdal", 9, 5, f"{CLEAN} --snr 0.15"),
    Case("heimdal", 10, 8, "--strength 4 --snr 0.5"),
    Case("heimdal", 11, 3, f"{CLEAN} --snr 8 --phase -70"),
    Case("fan", 2, 2, CLEAN),
    Case("fan", 3, 3, FLAWED),
    Case("fan", 4, 3, CLEAN),
    Case("fan", 5, 5, FLAWED),
    Case("fan", 6, 10, CLEAN),
    Case("fan", 7, 2, FLAWED),
    Case("fan", 8, 4, "--strength 2 --phase 120"),
    Case("fan", 9, 7, "--strength 3"),
    Case("fan", 10, 3, "--strength 4"),
    Case("fan", 11, 4, f"{CLEAN} --snr 0.3"),
    Case("fan", 12, 2, f"{CLEAN} --snr 0.1"),
    Case("fan", 13, 8, FLAWED),
    Case("waves", 2, 3, NO_SEAMS),
    Case("waves", 3, 2, NO_SEAMS),
    Case("waves", 4, 6, f"{NO_SEAMS} --cement 4"),
    Case("waves", 6, 4, ""),
    Case("waves", 7, 9, "--effects moveout multiples noise picks"),
    Case("waves", 8, 3, "--effects gain noise --strength 3 --snr 0.5"),
]


def write(case, folder):
    """Model the survey, with the generator's first wells and more at random."""
    words = [str(folder), "--seed", str(case.seed), *case.options.split()]
    if case.earth == "waves":
        args = waves.arguments(words)
        seams = "seams" in args.physics
        earth = waves.reservoir_earth.build_earth(case.seed, seams, 1.0, args.cement)
    else:
        earth = field.EARTHS[case.earth](np.random.default_rng(case.seed))
    places = np.random.default_rng(case.seed).integers(3, np.array(base.SHAPE) - 1, (6, 2))
    more = dict(zip("EFGHIJ", map(tuple, places), strict=True))
    base.WELLS.clear()  # which all the generators share
    base.WELLS.update(list((FIRST_WELLS | more).items())[: max(case.wells, len(FIRST_WELLS))])
    folder.mkdir(exist_ok=True)
    for name in base.WELLS.keys() & more:
        base.write_well(folder, name, earth, 0.0)
    if case.earth == "waves":
        waves.write(folder, earth, args)
    else:
        field.write(folder, earth, field.reflect(earth), field.arguments(words))


def tied_survey(case, folder):
    job = dsinv.load_job(folder / "job.toml", ["inversion.method=auto", "wells.D.blind=false"])
    job.wells = job.wells[: case.wells]
    prepared = prepare(job)
    with Cluster(workers=1) as cluster:
        gathers, cubes = prepared.gathers(cluster, False), prepared.cubes(cluster, False)
    return stages.learn_at_wells(stages.tie_survey(job, gathers, prepared.inputs, cubes))


def on_clusters(tied, count):
    sampled, observations = tied.sampled, tied.observations
    wells = clustered_wells(observations.ties.wells, sampled.inputs, count)
    times = [along.block.time[0] for along in observations.along_wells]
    sample = WellSample(sampled.inputs, sampled.window, wells, observations.ties.weights, times)
    return replace(tied, learnt={"facies": learn_trends(sample, FaciesSettings(clusters=count))})


def patches_of(tied):
    gathers, model = tied.sampled.gathers, tied.setup.forward_model
    corners = product(*(np.linspace(3, size - 9, 4, dtype=int) for size in base.SHAPE))
    regions = [tuple(slice(first, first + PATCH) for first in corner) for corner in corners]
    return [tied.result_flow.block(gathers, region).guarded(model) for region in regions]


def true_error(trained, patches, truth):
    """The error, and the percent of each true impedance that is inside its 95% interval."""
    squares, inside = [], []
    for block in patches:
        inverted, block = trained.with_intervals(trained.invert(block), block)[INNER], block[INNER]
        rows, columns = (truth[axis].searchsorted(block.lines[:, k]) for k, axis in enumerate(AXES))
        scored = (block.time[0] >= 1620) & (block.time[0] <= 2580)
        time, logs = block.time[0, scored], inverted.logs[..., scored]
        true = truth["log_elastic"][rows, columns][..., truth["time"].round().searchsorted(time)]
        error, inner = (logs - true)[:, :2] + (logs - true)[:, 2:], (time >= 1700) & (time <= 2500)
        std = np.stack([inverted.log_std[name][:, scored] for name in IMPEDANCES], axis=1)
        squares.append(scorer.filtered(error, 60)[..., inner] ** 2)
        inside.append((abs(error) < 1.96 * std)[..., inner])
    return 100 * np.prod(np.nanmean(squares, (0, 1, 3))) ** 0.25, 100 * np.mean(inside, (0, 1, 3))


def run(case):
    """What `auto` takes, its cover, and the true errors of it, `ray-impedance` and the others."""
    logging.disable(logging.WARNING)
    with threadpool_limits(1), tempfile.TemporaryDirectory() as folder:
        write(case, Path(folder))
        tied, truth = tied_survey(case, Path(folder)), dict(np.load(f"{folder}/truth.npz"))
        patches, settings = patches_of(tied), tied.sampled.job.inversion
        methods = [(tied, name) for name in ("auto", "ray-impedance", "bayes")]
        methods += [(on_clusters(tied, count), "joint-facies") for count in (2, 3, 4, 5)]
        trained = [stages.train_method(own, for_method(settings, name)) for own, name in methods]
        choice = trained[0].method.record.choice
        taken = f"{choice.share:g} {choice.method.name}"
        errors, covers = zip(*(true_error(each, patches, truth) for each in trained), strict=True)
        return taken, covers[0], errors


def main():
    print(f"{'True error in percent':74}{'auto':>6}{'ray':>6}{'best':>6}  Cover  Taken")
    errors = []
    with ProcessPoolExecutor(2) as pool:
        for case, outcome in zip(CASES, pool.map(run, CASES), strict=True):
            taken, (p_cover, s_cover), (auto, ray, *others) = outcome
            errors.append((auto, ray, min(ray, *others)))
            name = f"{case.earth} {case.seed}, {case.wells} wells {case.options}"
            figures = " ".join(f"{x:5.2f}" for x in errors[-1])
            print(f"{name:74} {figures}  {p_cover:.0f} {s_cover:.0f}  {taken}", flush=True)
    auto, ray, best = np.transpose(errors)
    figure("Surveys", len(errors))
    figure("Error of auto over that of ray-impedance, at worst", max(auto / ray))
    figure("The same, in the median", np.median(auto / ray))
    figure("Error of auto over that of the best candidate, in the median", np.median(auto / best))
    figure("The same, at worst", max(auto / best))


if __name__ == "__main__":
    main()
