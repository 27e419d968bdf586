"""The inversions. A new one is a module that defines a `Method`, and a line in `METHODS`."""

from typing import Any

from dsinv.errors import InputError, suggestion
from dsinv.formats.stores import Variable
from dsinv.methods import ray_impedance, variables
from dsinv.methods.protocol import Inversion, Method

METHODS: dict[str, Method] = {
    "ray-impedance": ray_impedance.METHOD,
}


def inversion_settings(values: Any) -> Any:
    """The `[inversion]` table, as the settings of the method that it names."""
    if not isinstance(values, dict):
        return values
    name = values.get("method", Inversion.model_fields["method"].default)
    if not isinstance(name, str) or name not in METHODS:
        raise InputError(f"there is no method {name!r}. {suggestion(str(name), METHODS)}")
    for key in values.keys() - METHODS[name].settings.model_fields.keys():
        if others := [other for other, m in METHODS.items() if key in m.settings.model_fields]:
            raise InputError(f"the key '{key}' is for {' and '.join(others)}, not for {name}.")
    settings = METHODS[name].settings.model_validate(values)
    result_variables(settings, post_stack=False)
    return settings


def result_variables(settings: Inversion, post_stack: bool) -> dict[str, Variable]:
    """All that a job with these settings stores."""
    method = METHODS[settings.method]
    offered = variables.intermediates(method.axis)
    offered |= {name: {name: variable} for name, variable in method.optional_outputs.items()}
    found = method.outputs(settings, post_stack) | variables.QUALITY
    for name in settings.outputs:
        if name not in offered:
            raise InputError(f"outputs: there is no '{name}'. {suggestion(name, offered)}")
        found |= offered[name]
    return found
