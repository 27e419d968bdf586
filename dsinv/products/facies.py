"""Facies, their probabilities and their net thickness: as the method finds them, or classified."""

from dataclasses import dataclass

import numpy as np

from dsinv.errors import InputError
from dsinv.formats.stores.records import Record, merged, nested, stored
from dsinv.formats.stores.schema import CUBE, MAP, Axis, Variable
from dsinv.members import Workload
from dsinv.methods import METHODS
from dsinv.methods.block import Block, InvertedBlock, map_arrays
from dsinv.methods.protocol import InversionSetup
from dsinv.methods.variables import per_stack
from dsinv.physics.arrays import Array
from dsinv.physics.facies import NO_FACIES, FaciesDensities
from dsinv.products.classifier import FaciesClassifier
from dsinv.products.facies_attributes import FaciesAttributes
from dsinv.products.facies_qc import FaciesQc, logged_facies
from dsinv.products.facies_settings import FaciesSettings
from dsinv.products.net_thickness import NET_THICKNESS, net_thickness_maps
from dsinv.products.protocol import InvertedPatch, Product, ProductSample, ResultOutline
from dsinv.wells.facies_logs import UNKNOWN_FACIES

_LEAST_ERROR = 0.003  # in the logarithm, so that clean data do not give a singular covariance
_COLLINEAR = 1e-3  # of the largest singular value: attributes that differ by less count as one
_BYTES_PER_SAMPLE = 700  # of up to 20 facies and four attributes, in several copies of float64
_CDPS_AT_ONCE = 64  # so that the trends of every facies at every sample take little memory

_NO_CLASSIFIER = Record()  # which stores nothing: the method finds the facies itself
_FACIES = Variable(
    CUBE, "1", "Most probable facies; -1 is none of them", "int16", UNKNOWN_FACIES, states_fill=True
)
_REALISATIONS = Variable(
    (*MAP, "realisation", "time"),
    "1",
    "Realisations of the facies",
    "int16",
    UNKNOWN_FACIES,
    states_fill=True,
    since="0.3.0",
)


@dataclass(frozen=True)
class FaciesModel(Record):
    """The facies, their classifier, and how they fare at the wells."""

    known_facies: Array = stored("known_facies", "known_facies", "1", "Code of the facies")
    attributes: FaciesAttributes = nested(FaciesAttributes)
    qc: FaciesQc = nested(FaciesQc)
    classifier: Record = nested(FaciesClassifier, earlier=_NO_CLASSIFIER)


class FaciesClassification(Product[FaciesSettings, FaciesModel]):
    """The method's own facies, or else a classification in a crossplot (Lu, 4.3 and 4.4)."""

    settings = FaciesSettings
    record = FaciesModel

    def memory(self, settings: FaciesSettings, workload: Workload) -> int:
        """The attributes and the probabilities."""
        return workload.cdps * workload.samples * _BYTES_PER_SAMPLE

    def outputs(self, settings: FaciesSettings, result: ResultOutline) -> dict[str, Variable]:
        """The most probable facies, the probability and net thickness of each, and any draws."""
        for name in settings.attributes:
            needed = "s_impedance" if name in ("ray_impedance", "elastic_impedance") else name
            if needed not in result.variables:
                raise InputError(f"facies.attributes: this inversion does not determine {name}.")
        outputs = {
            "facies": _FACIES,
            "facies_probability": per_stack("facies_code", "1", "Probability of the facies"),
            **NET_THICKNESS,
        }
        inversion = result.inversion
        if METHODS[inversion.method].finds_facies and getattr(inversion, "realisations", 0):
            outputs["facies_realisations"] = _REALISATIONS
        return outputs

    def axes(
        self, settings: FaciesSettings, result: ResultOutline, record: FaciesModel | None
    ) -> dict[str, Axis]:
        """The codes. Calibration drops those of which the wells have too little."""
        known = result.facies_codes if record is None else record.known_facies
        return {"facies_code": Axis.named("facies_code", np.r_[NO_FACIES, known])}

    def calibrate(self, sample: ProductSample, settings: FaciesSettings) -> FaciesModel:
        """Fit a classifier if the method needs one, and find the facies at each well left out."""
        block, prior, trends = sample.block, sample.setup.prior, sample.setup.trends
        assert trends is not None
        default = ["p_impedance"] if sample.setup.seismic.post_stack else ["p_impedance", "vp_vs"]
        attributes = FaciesAttributes(
            names=np.array(settings.attributes or default, object),
            rays=np.array([settings.ray_parameter, settings.angle]),
        )
        numbers = np.arange(len(block))
        at_wells = [sample.invert_without(number, block[[number]]) for number in numbers]
        logged = attributes.of(sample.logs, prior)
        result = attributes.of(np.concatenate([inverted.logs for inverted in at_wells]), prior)
        codes = np.where(np.isnan(logged).any(axis=-1), UNKNOWN_FACIES, logged_facies(sample))

        probability = np.zeros((len(block), 1 + trends.codes.size, block.time.shape[1]))
        classifier = _NO_CLASSIFIER
        if at_wells[0].facies is None:
            inverted = sample.invert(block)
            background = attributes.of(block.background, prior)
            compared = np.isfinite(logged + result).all(axis=-1) & block.live & block.inside
            compared &= np.isin(numbers, sample.tie_wells)[:, None]
            response, error = _distortion(
                (logged - background)[compared], (result - background)[compared]
            )
            std = inverted.log_std.get("p_impedance")
            usual_std = 1.0 if std is None else float(np.median(std[compared]))

            def classifier_from(used_wells: Array, known: Array) -> FaciesClassifier:
                usable = np.isin(codes, known) & used_wells[:, None]
                densities = FaciesDensities.fitted(logged[usable], codes[usable], settings.method)
                shares = np.zeros(known.size)
                places = known.searchsorted(densities.codes)
                shares[places] = densities.priors
                covariances = np.repeat(densities.covariances[:1], known.size, axis=0)
                covariances[places] = densities.covariances
                unseen = np.flatnonzero(shares == 0)
                return FaciesClassifier(
                    shares=shares,
                    covariances=covariances,
                    centres=np.r_[densities.centres, densities.centres[0 * unseen]],
                    owners=np.r_[places[densities.owners], unseen],
                    response=response,
                    error=error,
                    usual_std=usual_std,
                )

            classifier = classifier_from(sample.well_weights > 0, trends.codes)
        for number, inverted in enumerate(at_wells):
            without = sample.trends_without[number]
            if sample.well_weights[number] > 0 and without is trends:
                probability[number] = np.nan
                continue
            others = (sample.well_weights > 0) & (numbers != number)
            own = classifier if inverted.facies else classifier_from(others, without.codes)
            rows = np.r_[0, 1 + trends.codes.searchsorted(without.codes)]
            probability[number, rows] = _probabilities(
                own, attributes, block[[number]], inverted, sample.setup
            )[0]
        probability = np.where(block.live[:, None], probability, np.nan)
        qc = FaciesQc(codes, _likeliest(probability, trends.codes), logged, result, probability)
        return FaciesModel(trends.codes, attributes, qc, classifier)

    def apply(
        self, patch: InvertedPatch, settings: FaciesSettings, record: FaciesModel
    ) -> dict[str, Array]:
        """The facies of every sample, and the maps."""
        parts = []
        for first in range(0, len(patch.block), _CDPS_AT_ONCE):
            cdps = slice(first, first + _CDPS_AT_ONCE)
            parts.append(_facies_of(patch.block[cdps], patch.inverted[cdps], patch.setup, record))
        return map_arrays(lambda *arrays: np.concatenate(arrays), *parts)


def _facies_of(
    block: Block, inverted: InvertedBlock, setup: InversionSetup, model: FaciesModel
) -> dict[str, Array]:
    """All outputs at some CDPs."""
    probability = _probabilities(model.classifier, model.attributes, block, inverted, setup)
    probability = np.where(block.live[:, None], probability, np.nan)
    cubes = {
        "facies": _likeliest(probability, model.known_facies),
        "facies_probability": probability,
    }
    if inverted.facies is not None:
        codes = model.known_facies.astype(np.int16)
        cubes["facies_realisations"] = codes[inverted.facies.realisations]
    if setup.trends is None:  # as in the calibrations of 0.1.0 and 0.2.0
        return cubes
    dt = setup.forward_model.sample_interval
    return merged(cubes, net_thickness_maps(probability, block, setup.trends, dt))


def _probabilities(
    classifier: Record,
    attributes: FaciesAttributes,
    block: Block,
    inverted: InvertedBlock,
    setup: InversionSetup,
) -> Array:
    """Those (cdp, code, time) of the facies, with "none of these" first."""
    if inverted.facies is not None:
        found = inverted.facies.probability
        return np.concatenate([0 * found[:, :1], found], axis=1)  # NaN where the method failed
    assert isinstance(classifier, FaciesClassifier)
    return classifier.probabilities(
        attributes.of(inverted.logs, setup.prior),
        attributes.of(block.background, setup.prior),
        inverted.log_std.get("p_impedance"),
    )


def _likeliest(probability: Array, known_facies: Array) -> Array:
    """The most probable code (cdp, time), from probabilities (cdp, code, time)."""
    likeliest = np.r_[NO_FACIES, known_facies][np.nan_to_num(probability).argmax(axis=1)]
    return np.where(np.isnan(probability[:, 0]), UNKNOWN_FACIES, likeliest)


def _distortion(true: Array, inverted: Array) -> tuple[Array, Array]:
    """The matrix that best turns true departures (sample, attribute) into inverted ones.

    With it comes the covariance of what it leaves.
    """
    response = np.linalg.lstsq(true, inverted, rcond=_COLLINEAR)[0].T
    rest = inverted - true @ response.T
    return response, rest.T @ rest / len(rest) + _LEAST_ERROR**2 * np.eye(len(response))
