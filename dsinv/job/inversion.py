"""The job's `[inversion]`, whose keys are those of the method that it names."""

from typing import Any

from dsinv.errors import InputError, suggestion
from dsinv.job.tables import METHODS
from dsinv.methods.protocol import Inversion, refuse_key_of_others


def inversion_settings(values: Any) -> Any:
    """The `[inversion]` table as the settings of the method that it names. Anything else passes."""
    if not isinstance(values, dict):
        return values
    name = values.get("method", Inversion.model_fields["method"].default)
    if not isinstance(name, str) or name not in METHODS:
        raise InputError(f"there is no method {name!r}. {suggestion(str(name), METHODS)}")
    for key in sorted(values.keys() - METHODS[name].settings.model_fields.keys()):
        refuse_key_of_others(key, name, METHODS)
    return METHODS[name].settings.model_validate(values)


def for_method(settings: Inversion, name: str) -> Inversion:
    """Settings for the named method, with the keys that all methods share taken from these."""
    if name == settings.method:
        return inversion_settings(settings.model_dump(exclude_unset=True) | {"method": name})
    shared = settings.model_dump(include=Inversion.model_fields.keys() - {"outputs"})
    return inversion_settings(shared | {"method": name})
