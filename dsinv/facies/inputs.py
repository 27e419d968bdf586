"""Each well's facies, logged or clustered, and the checks of `[facies]` that need no seismic."""

import numpy as np

from dsinv.earth.settings import BackgroundSettings
from dsinv.errors import InputError, suggestion
from dsinv.facies.clusters import cluster_facies
from dsinv.facies.handover import JOINT_METHOD
from dsinv.facies.logs import (
    MOST_FACIES,
    check_logged_facies,
    codes_in,
    facies_at_samples,
    with_logged_facies,
)
from dsinv.facies.settings import FaciesSettings
from dsinv.facies.trends.logged import LEAST_SAMPLES
from dsinv.members.inputs import Inputs
from dsinv.notes import inferred, warn
from dsinv.physics.arrays import Array
from dsinv.wells.well import Well

_PADDING = 120.0  # ms beyond the window that are clustered too, as they are inverted too


def wells_with_facies(inputs: Inputs, settings: FaciesSettings) -> list[Well]:
    """Check the keys of `[facies]`, and give each well its facies."""
    wells, window = inputs.wells, inputs.time
    if not inputs.is_trial:  # whose window may be that of fewer logs
        _check_places(settings, list(inputs.horizons), window)
    if inputs.method == JOINT_METHOD:
        _say_what_is_unused(settings, inputs.background)
    if settings.clusters:
        _check_can_cluster(wells)
        wells = clustered_wells(wells, inputs, settings.clusters, settings.datum)
    else:
        wells = [with_logged_facies(well, settings.curve) for well in wells]
    if not inputs.is_trial:  # whose wells left out may be the only ones with some facies
        if not settings.clusters:
            check_logged_facies(wells, settings.curve, least=1 if settings.added_codes else 2)
        _check_added_codes(settings, [well for well in wells if not well.blind], window)
    return wells


def clustered_wells(
    wells: list[Well], inputs: Inputs, clusters: int, datum: str | None = None
) -> list[Well]:
    """The wells with so many clusters as their facies. Burial counts from the horizon `datum`."""
    picks = inputs.horizons[datum] if datum else None
    places = [well.lines_at(sum(inputs.span) / 2)[0] for well in wells]
    times = [picks.nearest_time(inputs.survey.grid, at) if picks else 0.0 for at in places]
    span = inputs.span[0] - _PADDING, inputs.span[1] + _PADDING
    return cluster_facies(wells, times, span, clusters)


def _say_what_is_unused(settings: FaciesSettings, background: BackgroundSettings) -> None:
    if background.cubes:
        warn(
            f"{JOINT_METHOD} takes its low frequencies from the wells and their facies, so "
            "background.cubes does not shape its result."
        )
    if settings.asks_for_classifier:
        inferred(
            f"{JOINT_METHOD} needs no classifier, so facies.method and facies.attributes do not "
            "change its facies."
        )


def _check_places(settings: FaciesSettings, horizons: list[str], window: Array) -> None:
    named = [("datum", settings.datum)] if settings.datum else []
    for number, facies in enumerate(settings.stated):
        named += [(f"stated[{number}].between", name) for name in facies.between or ()]
        if facies.time is not None and not window[0] <= facies.time <= window[-1]:
            raise InputError(
                f"facies.stated[{number}].time: {facies.time:g} ms is outside the window, which "
                f"is {window[0]:g} to {window[-1]:g} ms. State the rock at a time within it."
            )
    for key, name in named:
        if name not in horizons:
            raise InputError(
                f"facies.{key}: no horizon is named '{name}'. {suggestion(name, horizons)}"
            )


def _check_can_cluster(wells: list[Well]) -> None:
    if all(well.blind for well in wells):
        raise InputError("facies.clusters needs the logs of a well that is not blind.")
    for well in wells:
        if well.settings and well.settings.facies:
            raise InputError(
                f"facies.clusters is for wells with no facies, but well {well.name} has facies "
                "intervals. Remove one or the other."
            )


def _check_added_codes(settings: FaciesSettings, training: list[Well], window: Array) -> None:
    """Blind wells may log an added facies, and so may others where it is too thin to learn."""
    if not settings.added_codes:
        return
    in_window = np.hstack([facies_at_samples(well, window) for well in training])
    for code in settings.added_codes:
        if np.count_nonzero(in_window == code) >= LEAST_SAMPLES:
            raise InputError(
                f"facies: code {code} is stated or substituted, but the wells log it, and its "
                "trend is learnt from them. Give the added facies a code of its own."
            )
    codes = np.union1d(codes_in(training), settings.added_codes)
    if codes.size > MOST_FACIES:
        raise InputError(
            f"facies: with those that are stated or substituted there are {codes.size}, and "
            f"{MOST_FACIES} is the most. Merge some."
        )
    sands = np.setdiff1d(codes, [facies.code for facies in settings.substituted])
    for number, facies in enumerate(settings.substituted):
        if facies.brine_sand not in sands:
            raise InputError(
                f"facies.substituted[{number}].brine_sand: facies {facies.brine_sand} is neither "
                "stated nor in a well that is not blind. Choose from: "
                f"{', '.join(f'{code:g}' for code in sands)}."
            )
