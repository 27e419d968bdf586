"""Dataclasses whose fields are stored variables, each declared once with its units."""

import dataclasses
from typing import Any, Self

import numpy as np
import xarray as xr

from dsinv.errors import InputError


def stored(dims: str, units: str, long_name: str) -> Any:
    """A field on the dimensions that `dims` lists, parted by spaces."""
    return dataclasses.field(
        metadata={"dims": dims.split(), "units": units, "long_name": long_name}
    )


@dataclasses.dataclass(frozen=True)
class Record:
    def variables(self) -> dict[str, xr.Variable]:
        found = {}
        for field in dataclasses.fields(self):
            attributes, values = dict(field.metadata), np.asarray(getattr(self, field.name))
            values = values.astype(object) if values.dtype.kind == "U" else values
            found[field.name] = xr.Variable(attributes.pop("dims"), values, attributes)
        return found

    @classmethod
    def within(cls, dataset: xr.Dataset) -> Self:
        values = {}
        for field in dataclasses.fields(cls):
            dims = field.metadata["dims"]
            if field.name not in dataset.variables or set(dataset[field.name].dims) != set(dims):
                raise InputError(f"The calibration needs {field.name}({', '.join(dims)}).")
            array = dataset.variables[field.name].transpose(*dims).values
            values[field.name] = np.array(array, order="C") if dims else array.item()
        return cls(**values)
