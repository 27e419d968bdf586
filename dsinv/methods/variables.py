"""The variables of a result, each declared once."""

from collections.abc import Iterable

from dsinv.formats.stores import CUBE, MAP, Variable

IMPEDANCE = "m/s*g/cm3"
PROPERTIES = {
    "p_impedance": Variable(CUBE, IMPEDANCE, "P-impedance"),
    "s_impedance": Variable(CUBE, IMPEDANCE, "S-impedance"),
    "vp_vs": Variable(CUBE, "1", "Vp/Vs"),
    "vp": Variable(CUBE, "m/s", "P velocity"),
    "vs": Variable(CUBE, "m/s", "S velocity"),
    "density": Variable(CUBE, "g/cm3", "Density"),
}
SOLVED, NO_DATA, FAILED = range(3)
QUALITY = {
    "misfit": Variable(MAP, "1", "RMS residual over RMS amplitude of the stacks"),
    "flag": Variable(MAP, "1", "0 solved, 1 no live data, 2 could not be solved", "int8", NO_DATA),
}


def per_stack(axis: str, units: str, long_name: str) -> Variable:
    return Variable((*MAP, axis, "time"), units, long_name)


def with_deviations(names: Iterable[str]) -> dict[str, Variable]:
    """These properties, and the standard deviation of the logarithm of each."""
    properties = {name: PROPERTIES[name] for name in names}
    return properties | {
        f"{name}_log_std": Variable(CUBE, "1", f"Standard deviation of ln {variable.long_name}")
        for name, variable in properties.items()
    }


def intermediates(axis: str) -> dict[str, dict[str, Variable]]:
    """What any method stores on request, by the word that asks for it."""
    return {
        "stacks": {"stacks": per_stack(axis, "1", "Partial stacks")},
        "synthetics": {"synthetics": per_stack(axis, "1", "Stacks modelled from the result")},
        "background": {
            f"background_{name}": Variable(CUBE, variable.units, f"{variable.long_name} background")
            for name, variable in PROPERTIES.items()
        },
    }
