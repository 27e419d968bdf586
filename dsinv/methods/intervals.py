"""Suit a method's uncertainty to each place and time.

A method states that of a usual sample at the wells. But the rocks scatter more in some layers than
in others, and the background is less sure far from the wells and beyond their logs.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from dsinv.earth.model import Earth
from dsinv.members import Configured
from dsinv.methods.prior import Prior
from dsinv.methods.protocol import Method
from dsinv.modelling.block import Block, InvertedBlock
from dsinv.physics.avo.impedance import LOG_WEIGHTS

# Of ln. An interval of this is half to twice the value, which holds nearly any sedimentary rock.
_LARGEST_STD = 0.35


def with_local_intervals(
    method: Configured[Method[Any, Any]],
    inverted: InvertedBlock,
    block: Block,
    prior: Prior,
    earth: Earth,
    without: str | None = None,
) -> InvertedBlock:
    """The answer for a block, with its standard deviations and its realisations' spread changed.

    `without` names a well that was left out of the block's background.
    """
    names, error = list(inverted.log_std), prior.background_error
    mixes = np.reshape([LOG_WEIGHTS[name] for name in names], (-1, 3))
    unheld = np.zeros((len(names), 1, 1), np.float32)
    place = earth.background, earth.structure, block.lines, block.time
    # What a method does not take from the background it finds by itself, as long as that lies
    # within the wells' scatter.
    share = method.member.background_share(method.record)
    scatter = prior.scatter.at(*place, without) ** share
    known = share * prior.background_covariance + (1 - share) * prior.model_covariance
    scatter = scatter.astype(np.float32)
    if names and error.across.any():
        variances = error.variances(mixes, *place, without)
        held = np.diag(mixes @ known @ mixes.T).astype(np.float32)
        unheld = (variances - scatter**2 * held[:, None, None]).clip(0, _LARGEST_STD**2)
    log_std, extras = {}, dict(inverted.extras)
    for name, more in zip(names, unheld, strict=True):
        log_std[name] = np.sqrt((scatter * inverted.log_std[name]) ** 2 + more)
        if (draws := extras.get(f"{name}_realisations")) is not None:
            value, wider = (
                inverted.properties[name][:, None],
                log_std[name] / inverted.log_std[name],
            )
            extras[f"{name}_realisations"] = value * (draws / value) ** wider[:, None]
    return replace(inverted, log_std=log_std, extras=extras)
