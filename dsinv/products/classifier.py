"""The densities of the facies, as the inversion sees them, and the classification by them."""

from dataclasses import dataclass

import numpy as np

from dsinv.formats.stores.records import Record, stored
from dsinv.physics.arrays import Array
from dsinv.physics.facies import FaciesDensities


@dataclass(frozen=True)
class FaciesClassifier(Record):
    """The density of each facies in the logs, and how the inversion shrinks and blurs those."""

    shares: Array = stored("facies_prior", "known_facies", "1", "Its share of the wells' samples")
    covariances: Array = stored(
        "facies_covariance",
        "known_facies facies_attribute other_attribute",
        "1",
        "Covariance about each of its centres",
    )
    centres: Array = stored(
        "facies_centre", "facies_centre facies_attribute", "1", "Centre of a density"
    )
    owners: Array = stored(
        "facies_owner", "facies_centre", "1", "Index of the facies that it belongs to"
    )
    response: Array = stored(
        "facies_response",
        "facies_attribute other_attribute",
        "1",
        "Inverted departure from the background, for a true one",
    )
    error: Array = stored(
        "facies_error", "facies_attribute other_attribute", "1", "Covariance of the rest"
    )
    usual_std: float = stored(
        "facies_usual_std", "", "1", "Standard deviation of ln P-impedance at the wells"
    )

    def probabilities(self, result: Array, background: Array, std: Array | None) -> Array:
        """The probabilities (cdp, code, time) by Bayes's rule, with "none of these" first.

        `result` and `background` are ln of the attributes (cdp, time, attribute). `std` (cdp, time)
        is that of ln P-impedance, if the method gives it.
        """
        # Without what the inversion keeps of the background, the result is response times truth.
        # Not a matrix product, whose rounding would depend on how many CDPs there are.
        kept = np.eye(len(self.response)) - self.response
        points = result - np.sum(
            [background[..., [k]] * column for k, column in enumerate(kept.T)], axis=0
        )
        std = np.full(result.shape[:2], self.usual_std) if std is None else std
        error_scale = (std.astype(float).ravel() / self.usual_std) ** 2

        densities = FaciesDensities(
            np.arange(self.shares.size), self.shares, self.covariances, self.centres, self.owners
        )
        probability = densities.probabilities(
            points.reshape(-1, len(kept)), self.response, self.error, error_scale
        )
        return probability.reshape(*result.shape[:2], -1).swapaxes(1, 2)
