"""The figures of the recorded Poseidon survey: poseidon.py JOB [KEY=VALUE ...]

Its logs may not be passed on, so no test has them. `make_poseidon.py`, among the tools of the
public data, writes the job from the repositories that hold them.
"""

import logging
import sys
from pathlib import Path

from common import figure

import dsinv

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests/support"))

from basin import cover_in_target, errors_in_target, falls_of_ties, ties_of


def main(path, *keys):
    logging.disable(logging.WARNING)
    job = dsinv.load_job(path, keys)
    found = dsinv.calibrate(job)
    ties, cover = ties_of(found), cover_in_target(found)
    for well, fall in falls_of_ties(job, ties).items():
        figure(f"{well}: its tie", ties[well])
        figure(f"{well}: the most that adding it lowers another's", fall)
        for name, share in cover.sel(well=well).to_series().items():
            figure(f"{well}: {name} inside the 95% interval", 100 * share, "%")
    result, background = (each.to_series() for each in errors_in_target(found))
    for name in result.index:
        figure(f"{name}: error at wells left out", 100 * result[name], "%")
        figure(f"{name}: that of the background", 100 * background[name], "%")
        figure(f"{name}: their ratio", result[name] / background[name])


if __name__ == "__main__":
    main(*sys.argv[1:])
