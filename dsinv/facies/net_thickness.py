"""Maps of how much of each facies lies in the window."""

from dataclasses import replace

import numpy as np

from dsinv.facies.handover import InvertedFacies, trends_in
from dsinv.formats.stores.schema import MAP, Look, Variable
from dsinv.methods.protocol import InversionSetup
from dsinv.modelling.block import Block
from dsinv.physics.arrays import Array
from dsinv.physics.inversion.priors import temporal_correlation
from dsinv.physics.net_thickness import net_thickness

# In the order of the fields of `NetThickness`.
NET_THICKNESS = {
    name: Variable((*MAP, "facies_code"), "m", long_name, look=Look("YlGnBu"))
    for name, long_name in {
        "net_thickness": "Expected net thickness of the facies",
        "net_thickness_p10": "Net thickness of the facies, low case (10th percentile)",
        "net_thickness_p90": "Net thickness of the facies, high case (90th percentile)",
    }.items()
}
NET_THICKNESS["net_thickness"] = replace(
    NET_THICKNESS["net_thickness"], title="Net thickness", main=True
)


def net_thickness_maps(
    probability: Array, block: Block, setup: InversionSetup, found: InvertedFacies | None
) -> dict[str, Array]:
    """The maps (cdp, code) in m, from probabilities (cdp, code, time).

    "None of these" comes first, and is taken for the mean rock. Only samples in the window count,
    where data are live. `found` are the method's own facies, if it has any.
    """
    trends, dt = trends_in(setup), setup.forward_model.sample_interval
    means, mean_rock = trends.local_means(setup.earth, block)
    log_vp = [mean_rock[:, 0], *means[:, :, 0].swapaxes(0, 1)]
    # In a Markov chain, a facies' presence is correlated over this many ms.
    ranges = trends.thickness * (1 - trends.shares)
    ranges = np.r_[ranges.min(), ranges]
    vp_variances = np.r_[trends.pooled_covariance[0, 0], trends.covariance[:, 0, 0]]
    first, second = trends.correlation_ranges
    correlation = temporal_correlation(dt, first, second, trends.correlation_share)
    correlated_samples = max(correlation.sum(), 1)
    counts = block.inside & block.live
    each = [
        net_thickness(
            probability=np.where(counts, probability[:, number], 0),
            thickness=np.where(counts, np.exp(log_vp[number]) * dt / 2000, 0),
            of_beds=found.without_mistie[:, number - 1] * counts if found and number else None,
            correlation=np.exp(-dt / ranges[number]),
            velocity_scatter=vp_variances[number] * correlated_samples,
        )
        for number in range(len(log_vp))
    ]
    return dict(zip(NET_THICKNESS, np.transpose(each, (1, 2, 0)), strict=True))
