"""Facies and their probabilities: learnt at the wells, and classified from the inverted rock."""

from dataclasses import dataclass

import numpy as np

from dsinv.errors import InputError
from dsinv.formats.stores.records import Record, nested, stored
from dsinv.formats.stores.schema import CUBE, Axis, Variable
from dsinv.members import Workload
from dsinv.methods.variables import per_stack
from dsinv.notes import warn
from dsinv.physics.arrays import Array
from dsinv.physics.facies import FaciesDensities
from dsinv.products.classifier import FaciesClassifier, codes_with_none, log_attributes
from dsinv.products.facies_settings import FaciesSettings
from dsinv.products.protocol import InvertedPatch, Product, ProductSample, ResultOutline
from dsinv.wells.facies_logs import UNKNOWN_FACIES, facies_at_samples

_LEAST_SAMPLES = 3  # seismic samples of a facies: fewer cannot show a spread in two attributes
_LEAST_ERROR = 0.003  # in the logarithm, so that clean data do not give a singular covariance
_COLLINEAR = 1e-3  # of the largest singular value: attributes that differ by less count as one
_BYTES_PER_SAMPLE = 700  # of up to 20 facies and four attributes, in several copies of float64


@dataclass(frozen=True)
class FaciesQc(Record):
    """The facies and their attributes at each well, as logged and as inverted."""

    logged: Array = stored("well_facies", "well tie_sample", "1", "Logged facies; -2 where unknown")
    classified: Array = stored(
        "well_facies_found", "well tie_sample", "1", "Facies found without this well's own"
    )
    logged_attributes: Array = stored(
        "well_attributes", "well tie_sample facies_attribute", "1", "ln of the logs' attributes"
    )
    inverted_attributes: Array = stored(
        "well_attributes_found",
        "well tie_sample facies_attribute",
        "1",
        "ln of the inverted attributes",
    )


@dataclass(frozen=True)
class FaciesModel(Record):
    """The classifier, and how it fares at the wells."""

    classifier: FaciesClassifier = nested(FaciesClassifier)
    qc: FaciesQc = nested(FaciesQc)


class FaciesClassification(Product[FaciesSettings, FaciesModel]):
    """Classifies each sample by the densities of the facies in a crossplot (Lu, 4.3 and 4.4)."""

    settings = FaciesSettings
    record = FaciesModel

    def memory(self, settings: FaciesSettings, workload: Workload) -> int:
        """The attributes and the probabilities."""
        return workload.cdps * workload.samples * _BYTES_PER_SAMPLE

    def outputs(self, settings: FaciesSettings, result: ResultOutline) -> dict[str, Variable]:
        """The most probable facies, and the probability of each."""
        for name in settings.attributes:
            needed = "s_impedance" if name in ("ray_impedance", "elastic_impedance") else name
            if needed not in result.variables:
                raise InputError(f"facies.attributes: this inversion does not determine {name}.")
        long_name = "Most probable facies; -1 is none of them"
        return {
            "facies": Variable(CUBE, "1", long_name, "int16", UNKNOWN_FACIES, states_fill=True),
            "facies_probability": per_stack("facies_code", "1", "Probability of the facies"),
        }

    def axes(
        self, settings: FaciesSettings, result: ResultOutline, record: FaciesModel | None
    ) -> dict[str, Axis]:
        """The codes. Calibration drops those of which the wells have too little."""
        known = result.facies_codes if record is None else record.classifier.known_facies
        return {"facies_code": Axis.named("facies_code", codes_with_none(known))}

    def calibrate(self, sample: ProductSample, settings: FaciesSettings) -> FaciesModel:
        """Fit the densities to the logs, and measure how the inversion distorts those."""
        block, prior = sample.block, sample.setup.prior
        default = ["p_impedance"] if sample.setup.seismic.post_stack else ["p_impedance", "vp_vs"]
        names = np.array(settings.attributes or default, object)
        rays = np.array([settings.ray_parameter, settings.angle])
        inverted = sample.invert(block)
        logged = log_attributes(sample.logs, names, rays, prior)
        result = log_attributes(inverted.logs, names, rays, prior)
        background = log_attributes(block.background, names, rays, prior)
        wells = zip(sample.wells, sample.facies_logs, block.time, strict=True)
        codes = np.array(
            [facies_at_samples(well, facies_log, time) for well, facies_log, time in wells]
        )
        codes[np.isnan(logged).any(axis=-1)] = UNKNOWN_FACIES

        numbers = np.arange(len(codes))
        compared = np.isfinite(logged + result).all(axis=-1) & block.live & block.inside
        compared &= np.isin(numbers, sample.tie_wells)[:, None]
        response, error = _distortion(
            (logged - background)[compared], (result - background)[compared]
        )
        std = inverted.log_std.get("p_impedance")
        usual_std = 1.0 if std is None else float(np.median(std[compared]))

        def classifier_from(used_wells: Array) -> FaciesClassifier | None:
            known, counts = np.unique(codes[used_wells], return_counts=True)
            common = known[(known >= 0) & (counts >= _LEAST_SAMPLES)]
            usable = np.isin(codes, common) & used_wells[:, None]
            if not usable.any():
                return None
            densities = FaciesDensities.fitted(logged[usable], codes[usable], settings.method)
            return FaciesClassifier(
                attributes=names,
                rays=rays,
                known_facies=densities.codes,
                shares=densities.priors,
                covariances=densities.covariances,
                centres=densities.centres,
                owners=densities.owners,
                response=response,
                error=error,
                usual_std=usual_std,
            )

        not_blind = sample.well_weights > 0
        classifier = _require_two_facies(classifier_from(not_blind), codes[not_blind])
        classified = np.full(codes.shape, UNKNOWN_FACIES)
        for well in numbers:
            if without_it := classifier_from(not_blind & (numbers != well)):
                classified[well] = without_it.classify(block, inverted, prior).facies[well]
        return FaciesModel(classifier, FaciesQc(codes, classified, logged, result))

    def apply(
        self, patch: InvertedPatch, settings: FaciesSettings, record: FaciesModel
    ) -> dict[str, Array]:
        """Classify every sample."""
        classified = record.classifier.classify(patch.block, patch.inverted, patch.setup.prior)
        return {"facies": classified.facies, "facies_probability": classified.probability}


def _distortion(true: Array, inverted: Array) -> tuple[Array, Array]:
    """The matrix that best turns true departures (sample, attribute) into inverted ones.

    With it comes the covariance of what it leaves.
    """
    response = np.linalg.lstsq(true, inverted, rcond=_COLLINEAR)[0].T
    rest = inverted - true @ response.T
    return response, rest.T @ rest / len(rest) + _LEAST_ERROR**2 * np.eye(len(response))


def _require_two_facies(classifier: FaciesClassifier | None, codes: Array) -> FaciesClassifier:
    if classifier is None or classifier.known_facies.size < 2:
        raise InputError(
            f"facies: fewer than two have {_LEAST_SAMPLES} or more seismic samples at the wells in "
            "the window. Check the window, or merge thin facies."
        )
    for code in np.setdiff1d(codes[codes >= 0], classifier.known_facies):
        warn(
            f"Facies {code} fills fewer than {_LEAST_SAMPLES} seismic samples at the wells, "
            "and is left out."
        )
    return classifier
