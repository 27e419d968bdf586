"""Facies, their probabilities and their net thickness: as the method finds them, or classified."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from dsinv.errors import InputError
from dsinv.facies.attributes import FaciesAttributes
from dsinv.facies.classifier import FaciesClassifier
from dsinv.facies.handover import FACIES, trends_in
from dsinv.facies.inputs import wells_with_facies
from dsinv.facies.logs import UNKNOWN_FACIES, codes_in
from dsinv.facies.net_thickness import NET_THICKNESS, net_thickness_maps
from dsinv.facies.qc import FaciesQc, SectionFacies, facies_qc, section_facies
from dsinv.facies.settings import FaciesSettings
from dsinv.facies.training import ClassifierFitting, InvertedWells
from dsinv.facies.trends.learning import learn_trends
from dsinv.facies.trends.rock_trends import RockTrends
from dsinv.facies.verdict import judge_facies
from dsinv.formats.stores.records import Record, merged, nested, stored
from dsinv.formats.stores.schema import CUBE, FRACTION, MAP, Axis, Variable
from dsinv.members import Workload
from dsinv.members.inputs import Inputs
from dsinv.members.learning import Learnt, WellSample
from dsinv.members.showing import CaptionedFigure, Classes, Judgement, Standing, Table
from dsinv.methods.protocol import InversionSetup
from dsinv.modelling.block import Block, InvertedBlock, map_arrays
from dsinv.physics.arrays import Array
from dsinv.physics.facies import NO_FACIES
from dsinv.plotting.shown import ShownResult
from dsinv.products.protocol import InvertedPatch, Product, ProductSample, ResultOutline
from dsinv.variables import per_stack

_CDPS_AT_ONCE = 128  # so that the trends of every facies at every sample take little memory
# For each sample, with up to 20 facies and four attributes: of the probabilities in two copies, and
# of the working arrays at the CDPs in hand.
_BYTES_PER_SAMPLE, _WORKING_BYTES = 350, 3000

_NO_CLASSIFIER = Record()  # which stores nothing: the method finds the facies itself
_FACIES = Variable(
    CUBE,
    "1",
    "Most probable facies; -1 is none of them",
    "int16",
    UNKNOWN_FACIES,
    states_fill=True,
    main=True,
)
# It goes with its facies between samples, which then stays the most probable.
_PROBABILITY = replace(
    per_stack("facies_code", "1", "Probability of the facies", FRACTION),
    main=True,
    resampling="nearest",
)
_CODES = Variable(("facies_code",), "1", "Code of the facies; -1 is none of them", "int32", 0)
_REALISATIONS = Variable(
    (*MAP, "realisation", "time"),
    "1",
    "Realisations of the facies",
    "int16",
    UNKNOWN_FACIES,
    states_fill=True,
)


@dataclass(frozen=True)
class FaciesModel(Record):
    """The facies, their classifier, and how they fare at the wells."""

    known_facies: Array = stored("known_facies", "known_facies", "1", "Code of the facies")
    attributes: FaciesAttributes = nested(FaciesAttributes)
    qc: FaciesQc = nested(FaciesQc)
    sections: Record = nested(SectionFacies, optional=True)
    classifier: Record = nested(FaciesClassifier, optional=True)


class FaciesClassification(Product[FaciesSettings, FaciesModel]):
    """The method's own facies, or else a classification in a crossplot (Lu, 4.3 and 4.4)."""

    settings = FaciesSettings
    record = FaciesModel
    learns = RockTrends
    keys_only_calibrate = True

    def read_inputs(self, inputs: Inputs, settings: FaciesSettings) -> Inputs:
        """The wells get their facies, logged or clustered."""
        return replace(inputs, wells=wells_with_facies(inputs, settings))

    def learn(self, sample: WellSample, settings: FaciesSettings) -> Learnt:
        """Each facies' rock and beds."""
        return learn_trends(sample, settings)

    def memory(self, settings: FaciesSettings, workload: Workload) -> int:
        """The probabilities, and the trends and attributes of some CDPs."""
        working = min(workload.cdps, _CDPS_AT_ONCE) * _WORKING_BYTES
        return workload.samples * (workload.cdps * _BYTES_PER_SAMPLE + working)

    def outputs(self, settings: FaciesSettings, result: ResultOutline) -> dict[str, Variable]:
        """The most probable facies, the probability and net thickness of each, and any draws."""
        for name in settings.attributes:
            needed = "s_impedance" if name in ("ray_impedance", "elastic_impedance") else name
            if needed not in result.variables:
                raise InputError(f"facies.attributes: this inversion does not determine {name}.")
        outputs = {
            "facies": _FACIES,
            "facies_probability": _PROBABILITY,
            **NET_THICKNESS,
        }
        draws = getattr(result.inversion, "realisations", 0)
        if draws and FACIES in result.method.needs:
            outputs["facies_realisations"] = _REALISATIONS
        return outputs

    def axes(
        self, settings: FaciesSettings, result: ResultOutline, record: FaciesModel | None
    ) -> dict[str, Axis]:
        """The codes. Once calibrated, they are those of the trends."""
        logged = codes_in(result.inputs.wells if result.inputs else [])
        known = record.known_facies if record else np.union1d(logged, settings.added_codes)
        return {"facies_code": Axis(_CODES, np.r_[NO_FACIES, known])}

    def calibrate(self, sample: ProductSample, settings: FaciesSettings) -> FaciesModel:
        """Fit a classifier if the method needs one, and find the facies at each well left out."""
        trends = trends_in(sample.setup)
        default = ["p_impedance"] if sample.setup.seismic.post_stack else ["p_impedance", "vp_vs"]
        attributes = FaciesAttributes(
            names=np.array(settings.attributes or default, object),
            rays=np.array([settings.ray_parameter, settings.angle]),
        )
        wells = InvertedWells.of(sample, attributes)
        is_overruled = settings.asks_for_classifier and FACIES not in sample.method.needs
        is_found = FACIES in wells.inverted[0].for_products and not is_overruled
        fitting = None if is_found else ClassifierFitting(wells, settings.method)
        counted = sample.well_weights > 0

        def without_well(number: int, block: Block, inverted: InvertedBlock) -> Array:
            """The probabilities (cdp, code, time), by what the other wells teach."""
            setup = sample.setup_without(number)
            without = trends_in(setup)
            probability = np.zeros((len(block), 1 + trends.codes.size, block.time.shape[1]))
            if counted[number] and without.level is trends.level:  # the other wells gave no trends
                return probability + np.nan
            others = counted & (np.arange(counted.size) != number)
            probability[:, np.r_[0, 1 + trends.codes.searchsorted(without.codes)]] = _probabilities(
                fitting.classifier(without, others) if fitting else _NO_CLASSIFIER,
                attributes,
                block,
                inverted,
                setup,
            )
            return np.where(np.isnan(probability[:, :1]), np.nan, probability)

        probability = np.concatenate(
            [without_well(n, sample.block[[n]], own) for n, own in enumerate(wells.inverted)]
        )
        along = {
            n: without_well(n, block, sample.invert_without(n, block))
            for n, (_, block) in sample.sections.items()
        }
        qc = facies_qc(wells, probability, _likeliest(probability, trends.codes))
        classifier = fitting.classifier(trends, counted) if fitting else _NO_CLASSIFIER
        return FaciesModel(trends.codes, attributes, qc, section_facies(sample, along), classifier)

    def apply(
        self, patch: InvertedPatch, settings: FaciesSettings, record: FaciesModel
    ) -> dict[str, Array]:
        """The facies of every sample, and the maps."""
        parts = []
        for first in range(0, len(patch.block), _CDPS_AT_ONCE):
            cdps = slice(first, first + _CDPS_AT_ONCE)
            parts.append(_facies_of(patch.block[cdps], patch.inverted[cdps], patch.setup, record))
        return map_arrays(lambda *arrays: np.concatenate(arrays), *parts)

    def figures(
        self, calibration: xr.Dataset, result: ShownResult | None
    ) -> Iterable[CaptionedFigure | Table]:
        """The facies' rock, how they are found at the wells, and their cubes and maps."""
        from dsinv.facies.figures import figures_of

        return figures_of(calibration, result)

    def judge(self, calibration: xr.Dataset, at_best: Standing) -> Judgement:
        """A row for each facies, and one for its net thickness."""
        return judge_facies(calibration, at_best)

    def classes(self, calibration: xr.Dataset) -> Mapping[str, Classes]:
        """The name and colour of each facies."""
        from dsinv.facies.figures.legend import Legend

        if not FaciesModel.is_in(calibration):
            return {}
        classes = Legend.of(calibration).classes
        return dict.fromkeys(("facies", "facies_realisations", "facies_code"), classes)


def _facies_of(
    block: Block, inverted: InvertedBlock, setup: InversionSetup, model: FaciesModel
) -> dict[str, Array]:
    """All outputs at some CDPs."""
    probability = _probabilities(model.classifier, model.attributes, block, inverted, setup)
    cubes = {
        "facies": _likeliest(probability, model.known_facies),
        "facies_probability": probability,
    }
    classified = isinstance(model.classifier, FaciesClassifier)
    if found := None if classified else inverted.for_products[FACIES]:
        codes = np.r_[model.known_facies, NO_FACIES].astype(np.int16)
        cubes["facies_realisations"] = codes[found.realisations]
    return merged(cubes, net_thickness_maps(probability, block, setup, found))


def _probabilities(
    classifier: Record,
    attributes: FaciesAttributes,
    block: Block,
    inverted: InvertedBlock,
    setup: InversionSetup,
) -> Array:
    """Those (cdp, code, time) of the facies, with "none of these" first; NaN if not live."""
    if isinstance(classifier, FaciesClassifier):
        probability = classifier.probabilities(block, inverted, attributes, setup)
    else:
        found = inverted.for_products[FACIES]
        none = found.none[:, None] + 0 * found.probability[:, :1]  # NaN where the method failed
        probability = np.concatenate([none, found.probability], axis=1)
    return np.where(block.live[:, None], probability, np.nan)


def _likeliest(probability: Array, known_facies: Array) -> Array:
    """The most probable code (cdp, time), from probabilities (cdp, code, time)."""
    likeliest = np.r_[NO_FACIES, known_facies][np.nan_to_num(probability).argmax(axis=1)]
    return np.where(np.isnan(probability[:, 0]), UNKNOWN_FACIES, likeliest)
