"""How the facies fare at wells that had no part in finding them."""

from dataclasses import dataclass

import numpy as np

from dsinv.formats.stores.records import Record, stored
from dsinv.physics.arrays import Array
from dsinv.products.protocol import ProductSample
from dsinv.wells.facies_logs import facies_at_samples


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
    probability: Array = stored(
        "well_facies_probability",
        "well facies_code tie_sample",
        "1",
        "Probability of none of these and of each facies, without this well's own",
        earlier=np.empty((0, 0, 0)),
    )


def logged_facies(sample: ProductSample) -> Array:
    """The code (well, time) that fills most of each seismic sample."""
    wells = zip(sample.wells, sample.facies_logs, sample.block.time, strict=True)
    return np.array([facies_at_samples(well, facies_log, time) for well, facies_log, time in wells])
