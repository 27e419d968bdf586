"""Whether the verdict can be trusted, on modelled surveys from clean to ruined: verdicts.py

It gives the worst true error of the cubes that are called usable, the clean surveys that are called
poor, and the least true overlap of the facies that are called usable. `verdicts.py 2 3` runs
only the surveys on earths of those seeds.
"""

import importlib
import logging
import sys
import tempfile
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
from common import figure

import dsinv
from dsinv.job.members import verdict_of
from dsinv.members.showing import Standing

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "shared/tools"))
generator, scorer = map(importlib.import_module, ("make_field_survey", "score"))

BAYES, NO_BLIND, NO_STEPS = "inversion.method=bayes", "wells.D.blind=false", "conditioning.steps=[]"
ONE_WELL = "wells.B.blind=true", "wells.C.blind=true"
FACIES, JOINT = "facies.curve=FACIES", "inversion.method=joint-facies"
GATHER_FLAWS = "moveout multiples absorption gain noise"


class Case(NamedTuple):
    earth: str
    seed: int
    name: str  # begins with "clean" if nothing is wrong with the data or the job
    options: str  # of the generator
    keys: tuple[str, ...] = ()
    late: str = ""  # the wells whose checkshots are made late
    by: float = 90.0  # ms
    off_depth: str = ""  # the wells whose facies are moved 25 m down


CASES = [
    Case("heimdal", 1, "clean", "--effects", (BAYES,)),
    Case("heimdal", 1, "all flaws", "", (BAYES,)),
    Case("heimdal", 1, "flaws x 3, no blind well", "--strength 3", (NO_BLIND,)),
    Case("heimdal", 1, "flaws x 3, not corrected", "--strength 3", (BAYES, NO_STEPS)),
    Case("heimdal", 1, "S/N 0.1", "--effects --snr 0.1", (BAYES,)),
    Case("heimdal", 1, "all wells late", "--effects --phase 0", (BAYES,), "ABCD"),
    Case("heimdal", 1, "offsets x 2", "--effects --snr 3", (BAYES, "seismic.offset_scale=2")),
    Case("heimdal", 2, "clean, no blind well", "--effects --phase -70", (NO_BLIND,)),
    Case("heimdal", 2, "clean, one tie well", "--effects --snr 1", (BAYES, *ONE_WELL)),
    Case("heimdal", 2, "flaws x 2", "--strength 2 --phase 150", ("inversion.method=cauchy",)),
    Case("heimdal", 2, "moveout x 5, not corrected", "--effects moveout --strength 5", (NO_STEPS,)),
    Case("heimdal", 2, "S/N 0.03, no blind well", "--effects --snr 0.03", (BAYES, NO_BLIND)),
    Case("heimdal", 2, "one well late", "--effects picks", (BAYES, NO_BLIND), "B"),
    Case("heimdal", 2, "angles to 12", "--effects noise", (BAYES, "inversion.angles=[0, 12]")),
    Case("fan", 1, "clean", "--effects"),
    Case("fan", 1, "all flaws", "", (BAYES,)),
    Case("fan", 1, "all flaws, not corrected", "--phase 90", (NO_STEPS, NO_BLIND)),
    Case("fan", 1, "gather flaws x 4", f"--strength 4 --effects {GATHER_FLAWS}", (BAYES,)),
    Case("fan", 1, "S/N 0.3", "--effects --snr 0.3", ("inversion.method=simultaneous",)),
    Case("fan", 1, "tie wells late", "--effects --snr 4", (), "ABC"),
    Case("fan", 1, "all wells 32 ms late", "--effects", (BAYES,), "ABCD", 32),
    Case("fan", 1, "all wells 45 ms early", "--effects", (NO_BLIND,), "ABCD", -45),
    Case("fan", 3, "clean, no blind well", "--effects --phase 120", (BAYES, NO_BLIND)),
    Case("fan", 3, "clean, no horizon", "--effects --snr 1", (BAYES, "horizons=[]")),
    Case("fan", 3, "flaws x 2, no blind well", "--strength 2", (BAYES, NO_BLIND)),
    Case("fan", 3, "gain x 4, not corrected", "--effects gain --strength 4", (BAYES, NO_STEPS)),
    Case("fan", 3, "swell x 3, not corrected", "--effects noise --strength 3", (BAYES, NO_STEPS)),
    Case("fan", 3, "wrong wavelet", "--effects", ("wavelet.method=ricker", "wavelet.frequency=12")),
]
FACIES_CASES = [
    Case("heimdal", 1, "clean, classified", "--effects", (FACIES,)),
    Case("heimdal", 1, "clean, joint", "--effects", (FACIES, JOINT)),
    Case("heimdal", 1, "facies off depth", "--effects", (FACIES, JOINT), off_depth="ABCD"),
    Case("fan", 1, "clean, classified", "--effects", (FACIES,)),
    Case("fan", 1, "clean, joint", "--effects", (FACIES, JOINT)),
    Case("fan", 1, "facies off depth", "--effects", (FACIES,), off_depth="ABCD"),
    Case("fan", 1, "S/N 0.3, classified", "--effects --snr 0.3", (FACIES,)),
    Case("fan", 1, "S/N 0.3, joint", "--effects --snr 0.3", (FACIES, JOINT)),
    Case("fan", 3, "clean, classified", "--effects", (FACIES,)),
    Case("fan", 3, "clean, joint", "--effects", (FACIES, JOINT)),
]


def move_facies(path, metres):
    """Move the last curve of a LAS file down."""
    header, _, rows = path.read_text().partition("~Ascii\n")
    table = np.loadtxt(rows.splitlines())
    table[:, -1] = table[table[:, 0].searchsorted(table[:, 0] - metres), -1]
    np.savetxt(path, table, "%.4f", header=f"{header}~Ascii", comments="")


def facies_overlaps(folder, result):
    """Each facies' overlap with the true one, and whether the verdict says that it can be used."""
    if "facies" not in result:
        return []
    truth, solved = np.load(folder / "truth.npz"), result["flag"].values == 0
    true = truth["facies"][solved][:, truth["time"].round().searchsorted(result["time"])]
    found = result["facies"].values[solved]
    table = verdict_of(dsinv.Calibration.load(folder / "result.zarr").dataset).table()
    usable = [row[0] for row in table if row[-1] == Standing.USABLE]
    return [
        (scorer.overlap(found == code, true == code), f"Facies {code}" in usable)
        for code in np.unique(true)
    ]


def run(case, earth, reflected, folder):
    """A case's root attributes, each cube's true error over the background's, and its facies."""
    words = [str(folder), "--earth", case.earth, "--seed", str(case.seed), *case.options.split()]
    generator.write(folder, earth, reflected, generator.arguments(words))
    for well in case.late:
        path = folder / f"well_{well}_checkshots.txt"
        np.savetxt(path, np.loadtxt(path, skiprows=1) + np.array([0, case.by]), header="MD TWT")
    for well in case.off_depth:
        move_facies(folder / f"well_{well}.las", 25)
    job = dsinv.load_job(folder / "job.toml", [*case.keys, 'inversion.outputs=["background"]'])
    result = dsinv.run(job, report=False).load()
    scores = scorer.score(folder, result.drop_vars("facies", errors="ignore"))
    background = xr.Dataset({name: result[f"background_{name}"] for name in scores})
    of_background = scorer.score(folder, background)
    ratios = {n: scores[n]["error"] / of_background[n]["error"] for n in scores}
    return result.attrs, ratios, facies_overlaps(folder, result)


def main(seeds):
    logging.disable(logging.WARNING)
    outcomes, facies = [], []
    print("Each cube's true error over the background's, and each facies' overlap; * if usable")
    cases = [case for case in CASES + FACIES_CASES if not seeds or case.seed in seeds]
    for (name, seed), on_earth in groupby(cases, lambda case: (case.earth, case.seed)):
        earth = generator.EARTHS[name](np.random.default_rng(seed))
        reflected = generator.reflect(earth)
        for case in on_earth:
            with tempfile.TemporaryDirectory() as folder:
                attributes, ratios, overlaps = run(case, earth, reflected, Path(folder))
            verdict, usable = attributes["verdict"], attributes["usable"]
            cubes = "  ".join(f"{n} {x:.2f}{'*' * (n in usable)}" for n, x in ratios.items())
            if overlaps:
                cubes = "  ".join(f"{x:.2f}{'*' * is_usable}" for x, is_usable in overlaps)
                facies += overlaps
            else:
                outcomes.append((case, verdict, usable, ratios))
            print(f"{name} {seed}, {case.name:28}{verdict:14}{cubes}", flush=True)

    called_usable = [ratios[name] for _, _, usable, ratios in outcomes for name in usable]
    clean = [verdict for case, verdict, _, _ in outcomes if case.name.startswith("clean")]
    figure("Surveys", len(outcomes))
    figure("Cubes", sum(len(ratios) for *_, ratios in outcomes))
    figure("Cubes called usable", len(called_usable))
    figure("Their worst true error over the background's", max(called_usable))
    figure("Clean surveys called poor", clean.count("poor"))
    usable_facies = [overlap for overlap, is_usable in facies if is_usable]
    figure("Facies", len(facies))
    figure("Facies called usable", len(usable_facies))
    figure("Their least true overlap", min(usable_facies, default=1))


if __name__ == "__main__":
    main([int(seed) for seed in sys.argv[1:]])
