"""Fluid substitution by Gassmann's (1951) equation, with the porosity taken from the density.

A rock is given by `logs` (3, ...): ln of vp and vs in m/s, and of density in g/cm³.
"""

from typing import NamedTuple

import numpy as np

from dsinv.physics.arrays import Array
from dsinv.physics.rocks import LEAST_VP_VS

_GPA = 1e-6  # of a density in g/cm³ times the square of a velocity in m/s
_POROSITIES = (0.01, 0.5)  # with less there is no fluid to replace; with more, no grains in touch


class Material(NamedTuple):
    """A mineral or a pore fluid."""

    modulus: float  # GPa: the bulk modulus
    density: float  # g/cm³


# Round figures for a reservoir at about 2.5 km: 25 MPa and 80 °C.
HYDROCARBONS = {"gas": Material(0.06, 0.2), "oil": Material(1.0, 0.8)}
BRINE, QUARTZ = Material(2.8, 1.05), Material(37.0, 2.65)


class DryFrame(NamedTuple):
    """A rock with empty pores."""

    porosity: Array
    bulk: Array  # GPa
    shear: Array  # GPa

    def is_physical(self, mineral: Material) -> Array:
        """Whether it has pores, the Vp/Vs of a rock, and a stiffness within Voigt's bound."""
        porous = (self.porosity >= _POROSITIES[0]) & (self.porosity <= _POROSITIES[1])
        softest = (LEAST_VP_VS**2 - 4 / 3) * self.shear
        stiffest = (1 - self.porosity) * mineral.modulus
        return porous & (self.bulk >= softest) & (self.bulk <= stiffest)


def mixed(hydrocarbon: Material, brine: Material, saturation: float) -> Material:
    """Mix two fluids evenly within each pore (Wood's law). `saturation` is the first's share."""
    return Material(
        modulus=1 / (saturation / hydrocarbon.modulus + (1 - saturation) / brine.modulus),
        density=saturation * hydrocarbon.density + (1 - saturation) * brine.density,
    )


def dry_frame(logs: Array, mineral: Material, fluid: Material) -> DryFrame:
    """Take the fluid out of a rock. What is left need not be physical."""
    vp, vs, density = np.exp(logs)
    porosity = (mineral.density - density) / (mineral.density - fluid.density)
    shear = _GPA * density * vs**2
    saturated = _GPA * density * vp**2 - 4 / 3 * shear
    pores = porosity * (mineral.modulus / fluid.modulus - 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        bulk = (saturated * (pores + 1) - mineral.modulus) / (
            pores + saturated / mineral.modulus - 1
        )
    return DryFrame(porosity, bulk, shear)


def substituted(logs: Array, mineral: Material, old: Material, new: Material) -> Array:
    """Compute the `logs` of a rock whose pore fluid is replaced. Its frame must be physical.

    With the Biot coefficient b = 1 - dry / mineral, the bulk moduli are related by::

        saturated = dry + b² / (porosity / fluid + (b - porosity) / mineral)
    """
    porosity, dry, shear = dry_frame(logs, mineral, old)
    biot = 1 - dry / mineral.modulus
    bulk = dry + biot**2 / (porosity / new.modulus + (biot - porosity) / mineral.modulus)
    density = np.exp(logs[2]) + porosity * (new.density - old.density)
    vp, vs = np.sqrt(np.array([bulk + 4 / 3 * shear, shear]) / (_GPA * density))
    return np.log([vp, vs, density])
