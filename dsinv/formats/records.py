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
    def variables(self, prefix: str = "") -> dict[str, xr.Variable]:
        """A `prefix` on all names and dimensions lets a dataset hold a second record of a kind."""
        found = {}
        for field in dataclasses.fields(self):
            attributes, values = dict(field.metadata), np.asarray(getattr(self, field.name))
            values = values.astype(object) if values.dtype.kind == "U" else values
            dims = [prefix + dim for dim in attributes.pop("dims")]
            found[prefix + field.name] = xr.Variable(dims, values, attributes)
        return found

    @classmethod
    def within(cls, dataset: xr.Dataset, prefix: str = "") -> Self:
        values = {}
        for field in dataclasses.fields(cls):
            name, dims = prefix + field.name, [prefix + dim for dim in field.metadata["dims"]]
            if name not in dataset.variables or set(dataset.variables[name].dims) != set(dims):
                raise InputError(f"The calibration needs {name}({', '.join(dims)}).")
            array = dataset.variables[name].transpose(*dims).values
            values[field.name] = np.array(array, order="C") if dims else array.item()
        return cls(**values)

    @classmethod
    def if_within(cls, dataset: xr.Dataset) -> Self | None:
        return cls.within(dataset) if dataclasses.fields(cls)[0].name in dataset.variables else None


def all_variables(*records: Any) -> dict[str, xr.Variable]:
    """Of all that are not None."""
    return {k: v for record in records if record for k, v in record.variables().items()}
