"""Fit the classifier: each facies' departures from its trend, and how the inversion blurs them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import ndimage

from dsinv.facies.attributes import FaciesAttributes
from dsinv.facies.classifier import FaciesClassifier
from dsinv.facies.handover import trends_in
from dsinv.facies.logs import UNKNOWN_FACIES, facies_at_samples
from dsinv.facies.trends.rock_trends import Origin, RockTrends
from dsinv.modelling.block import InvertedBlock
from dsinv.notes import warn
from dsinv.physics.arrays import Array
from dsinv.physics.facies import Classifier, FaciesDensities
from dsinv.products.protocol import ProductSample

_LEAST_SAMPLES = 3  # seismic samples of a facies: fewer cannot show a spread in two attributes
_LEAST_INNER_SHARE = 0.25  # of a facies' samples: with fewer clear of edges, its beds are thin
_LEAST_COMPARED = 20  # samples at tie wells, to show how the inversion distorts the logs
_LEAST_ERROR = 0.003  # in the logarithm, so that clean data do not give a singular covariance
_COLLINEAR = 1e-3  # of the largest singular value: attributes that differ by less count as one
# The share of each sample's error that is new: the least that is believed, and that which is
# assumed without tie wells.
_LEAST_INDEPENDENCE, _ASSUMED_INDEPENDENCE = 0.05, 0.5


@dataclass(frozen=True)
class InvertedWells:
    """The logs at each well, and the inversion there by trends that the well had no part in."""

    sample: ProductSample
    trends: RockTrends  # of all wells
    attributes: FaciesAttributes
    inverted: list[InvertedBlock]  # of each well
    codes: Array  # (well, time): the logged facies; negative where unknown
    logged: Array  # (well, time, attribute): ln of the logs' attributes
    result: Array  # the same, as inverted

    @classmethod
    def of(cls, sample: ProductSample, attributes: FaciesAttributes) -> Self:
        """Invert at each well."""
        block, prior, trends = sample.block, sample.setup.prior, trends_in(sample.setup)
        inverted = sample.invert_at_wells()
        wells = zip(sample.wells, block.time, strict=True)
        codes = np.array([facies_at_samples(well, time) for well, time in wells])
        logged = attributes.of(sample.logs, prior)
        codes[np.isnan(logged).any(axis=-1)] = UNKNOWN_FACIES
        result = attributes.of(np.concatenate([own.logs for own in inverted]), prior)
        return cls(sample, trends, attributes, inverted, codes, logged, result)


class _Distortion(NamedTuple):
    """What the inversion makes of the logs. `FaciesClassifier` says what each part is."""

    response: Array
    error: Array
    usual_std: float
    independence: float


@dataclass(frozen=True)
class ClassifierFitting:
    """Makes classifiers from some of the wells. The distortion is always that of all tie wells."""

    wells: InvertedWells
    method: Classifier

    def classifier(self, trends: RockTrends, used_wells: Array) -> FaciesClassifier:
        """Fit the densities about these trends, at some wells (a mask)."""
        wells, block, prior = self.wells, self.wells.sample.block, self.wells.sample.setup.prior
        means = wells.attributes.of(
            trends.means(trends.frame.places(block.time, block.horizons)), prior
        )
        departures = wells.logged[:, None] - means  # (well, facies, time, attribute)
        own = (wells.codes[:, None] == trends.codes[:, None]) & used_wells[:, None, None]
        own = _clear_of_edges(own & np.isfinite(departures).all(axis=-1))
        from_logs = np.isin(trends.origin, [Origin.LOGGED.value, Origin.CLUSTERED.value])
        own &= (from_logs & (own.sum(axis=(0, 2)) >= _LEAST_SAMPLES))[:, None]

        # A facies without samples keeps the Gaussian of its trend.
        centres = [np.zeros((1, means.shape[-1]))] * trends.codes.size
        covariances = [
            wells.attributes.covariance(covariance, level, prior)
            for covariance, level in zip(trends.covariance, trends.level, strict=True)
        ]
        if own.any():
            fitted = FaciesDensities.fitted(departures[own], np.nonzero(own)[1], self.method)
            for place, number in enumerate(fitted.codes):
                centres[number] = fitted.centres[fitted.owners == place]
                covariances[number] = fitted.covariances[place]
        return FaciesClassifier(
            shares=trends.shares,
            covariances=np.array(covariances),
            centres=np.concatenate(centres),
            owners=np.repeat(np.arange(len(centres)), [len(each) for each in centres]),
            **self._distortion._asdict(),
        )

    @cached_property
    def _distortion(self) -> _Distortion:
        """The matrix that best turns true departures from the background into inverted ones."""
        wells, sample = self.wells, self.wells.sample
        block, prior = sample.block, sample.setup.prior
        background = wells.attributes.of(block.background, prior)
        true, found = wells.logged - background, wells.result - background
        compared = np.isfinite(true + found).all(axis=-1) & block.live & block.inside
        compared &= np.isin(np.arange(len(block)), sample.tie_wells)[:, None]
        identity = np.eye(true.shape[-1])
        if compared.sum() < _LEAST_COMPARED:
            warn(
                "facies: no tied well shows how the inversion blurs the logs, so its errors are "
                "taken to be as large as the rocks' scatter. The probabilities are rough."
            )
            scatter = wells.attributes.covariance(
                prior.model_covariance, np.log(prior.mean_rock), prior
            )
            error = scatter + _LEAST_ERROR**2 * identity
            return _Distortion(identity, error, self._usual_std(block.live), _ASSUMED_INDEPENDENCE)

        response = np.linalg.lstsq(true[compared], found[compared], rcond=_COLLINEAR)[0].T
        rest = np.where(compared[..., None], found - true @ response.T, 0)
        error = rest[compared].T @ rest[compared] / compared.sum() + _LEAST_ERROR**2 * identity
        return _Distortion(response, error, self._usual_std(compared), _independence(rest, error))

    def _usual_std(self, samples: Array) -> float:
        """The median over some samples (well, time) of ln P-impedance's, or 1 if there is none."""
        stds = [own.log_std.get("p_impedance") for own in self.wells.inverted]
        if stds[0] is None or not samples.any():
            return 1.0
        return float(np.median(np.concatenate(stds)[samples]))  # type: ignore[arg-type]


def _clear_of_edges(samples: Array) -> Array:
    """The samples (well, facies, time) of each facies, without the first and last of each bed.

    Those are blends of two rocks. A facies of thin beds keeps them, as it is never seen pure.
    """
    inner = ndimage.binary_erosion(samples, np.ones((1, 1, 3), bool))
    count = inner.sum(axis=(0, 2))
    thick = (count >= _LEAST_INNER_SHARE * samples.sum(axis=(0, 2))) & (count >= _LEAST_SAMPLES)
    return np.where(thick[:, None], inner, samples)


def _independence(errors: Array, covariance: Array) -> float:
    """How much of each sample's error is new, from some errors (well, time, attribute).

    Where neighbours correlate by r, that is sqrt(1 - r²) of it. This falls in step with the sample
    interval, so that finer sampling of the same seismic gives no more evidence.
    """
    weighted = errors @ np.linalg.inv(covariance)
    correlation = np.sum(weighted[:, 1:] * errors[:, :-1]) / max(np.sum(weighted * errors), 1e-300)
    return float(np.sqrt(max(1 - correlation**2, _LEAST_INDEPENDENCE**2)))
