"""The gather store that one run of a conversion writes, as its tasks see it."""

import uuid
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from dsinv.engine import outputs
from dsinv.formats.stores import zarr_store


@dataclass(frozen=True)
class Target:
    """The store that one run writes. Workers keep what they have read of it for that run only."""

    path: str
    signature: str
    run: str = field(default_factory=lambda: uuid.uuid4().hex)

    def check(self) -> None:
        """Raise `RunError` unless the store is still the one that this run began."""
        outputs.check_signature(self.path, self.signature)


@lru_cache(maxsize=16)
def open_array(target: Target, name: str, whole: bool = False) -> Any:
    """Open an array of the store once in each worker. If `whole`, a lost chunk is an error."""
    return zarr_store.writable_array(target.path, name, whole)
