"""The earth of most tests: shales and sands folded into a dome, with gas at the crest of one sand.

Its gathers have no flaws, so that each test adds those that it is about.
"""

from pathlib import Path

import numpy as np

from dsinv.demo.earth import FINE, TIME, DemoWell, Earth, compaction_trend
from dsinv.demo.files import write_survey

MARKERS = {"upper_marker": 1250.0, "top_sand": 1560.0, "lower_marker": 1850.0}  # ms, off the dome
WELLS = {
    "A": DemoWell((0.5, 0.55), checkshot_error=0.0),
    "B": DemoWell((0.2, 0.15), checkshot_error=4.0),
    "C": DemoWell((0.8, 0.88), checkshot_error=-4.0),
    "D": DemoWell((0.62, 0.4), checkshot_error=0.0, blind=True),
}
# How ln vp, ln vs and ln density of the beds scatter about the trend.
BED_STD = np.array([0.055, 0.09, 0.02])
BED_CORRELATION = np.array([[1, 0.8, 0.4], [0.8, 1, 0.25], [0.4, 0.25, 1]])
NEW_BED_CHANCE = 0.13  # at each fine sample, so that a bed is about 15 ms thick
BRINE_SAND = np.log([2950.0, 1560.0, 2.18])
GAS_SAND = np.log([2300.0, 1600.0, 2.0])
SAND_THICKNESS = 44.0  # ms
RELIEF = 70.0  # ms by which the crest of the dome is raised
CONTACT = 1538.0  # ms, of gas on water


def build_earth(shape=(24, 32), seed=7):
    rng = np.random.default_rng(seed)
    beds, other_beds = random_beds(rng), random_beds(rng)
    rows, columns = np.meshgrid(*(np.linspace(-1, 1, size) for size in shape), indexing="ij")
    relief = -RELIEF * np.exp(-1.6 * (rows**2 + (columns - 0.1) ** 2))
    change = 0.7 * (columns + 0.4 * rows)  # of the beds from one side of the survey to the other
    growth, trend = np.minimum(TIME / MARKERS["upper_marker"], 1), compaction_trend()

    logs, gas = np.empty((*shape, 3, TIME.size)), np.empty((*shape, TIME.size), np.int8)
    for cdp in np.ndindex(shape):
        column = trend + np.cos(change[cdp]) * beds + np.sin(change[cdp]) * other_beds
        unfolded_time = np.interp(TIME, TIME + relief[cdp] * growth, TIME)
        logs[cdp] = [np.interp(unfolded_time, TIME, curve) for curve in column]
        below_top = unfolded_time - MARKERS["top_sand"]
        sand = (np.minimum(below_top, SAND_THICKNESS - below_top) / FINE + 0.5).clip(0, 1)
        gas[cdp] = (sand > 0.5) & (TIME < CONTACT)
        fill = np.where(TIME < CONTACT, GAS_SAND[:, None], BRINE_SAND[:, None])
        logs[cdp] += sand * (fill - logs[cdp])
    horizons = {name: time + relief for name, time in MARKERS.items()}
    return Earth(101 + np.arange(shape[0]), 301 + np.arange(shape[1]), logs, gas, horizons, WELLS)


def random_beds(rng):
    covariance = np.outer(BED_STD, BED_STD) * BED_CORRELATION
    rocks = rng.standard_normal((TIME.size, 3)) @ np.linalg.cholesky(covariance).T
    return rocks[np.cumsum(rng.random(TIME.size) < NEW_BED_CHANCE)].T


def write_dome(folder, earth=None, converted=False):
    """Write the survey of a dome, and give the path of its job, which names its method."""
    path = write_survey(str(folder), earth=earth or build_earth(), converted=converted, plain=True)
    for job in Path(folder).glob("job*.toml"):
        text = job.read_text().replace('"auto"', '"ray-impedance"')
        job.write_text(text.replace("[inversion]", "[inversion]\nlateral = false"))
    return path
