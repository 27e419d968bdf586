"""Gather steps. A new one is a module that defines a `GatherStep`, and a line in `GATHER_STEPS`."""

from typing import Any, Literal, Self

import pydantic

from dsinv.errors import InputError, suggestion
from dsinv.members import sections_of
from dsinv.prestack.conditioning.absorption import Absorption
from dsinv.prestack.conditioning.bursts import Bursts
from dsinv.prestack.conditioning.gain import Gain
from dsinv.prestack.conditioning.moveout import Moveout
from dsinv.prestack.conditioning.multiples import Multiples
from dsinv.prestack.conditioning.nmo import Nmo
from dsinv.prestack.conditioning.protocol import GatherStep
from dsinv.prestack.conditioning.time_variation import TimeVariation
from dsinv.settings import GrowingSettings, Settings

# In the order in which they run. The cheap steps that look far come before the costly ones, which
# then need little halo.
GATHER_STEPS: dict[str, GatherStep[Any, Any]] = {
    "nmo": Nmo(),
    "bursts": Bursts(),
    "gain": Gain(),
    "absorption": Absorption(),
    "multiples": Multiples(),
    "moveout": Moveout(),
    "time_variation": TimeVariation(),
}


class Conditioning(GrowingSettings):
    """The job's `[conditioning]`. A step's own keys go in a table of its name."""

    steps: Literal["auto"] | list[str] = "auto"
    """The gather steps that the data call for, or a list of steps. `[]` is none."""

    @classmethod
    def further_sections(cls) -> dict[str, type[Settings]]:
        """One for each gather step."""
        return sections_of(GATHER_STEPS)

    @property
    def candidates(self) -> list[str]:
        """The steps that calibration tries, in the order in which they run."""
        return [name for name in GATHER_STEPS if self.steps == "auto" or name in self.steps]

    def settings_of(self, step: str) -> Settings:
        """The table of a step, or its defaults."""
        return getattr(self, step, None) or GATHER_STEPS[step].settings.checked({}, section=step)

    @pydantic.field_validator("steps", mode="before")
    @classmethod
    def _known_steps(cls, steps: Any) -> Any:
        if steps != "auto" and not isinstance(steps, list | tuple):
            raise InputError(f'should be "auto", or a list such as ["bursts"]; found {steps!r}.')
        for name in () if steps == "auto" else steps:
            if not isinstance(name, str) or name not in GATHER_STEPS:
                raise InputError(
                    f"there is no step {name!r}. {suggestion(str(name), GATHER_STEPS)}"
                )
        return steps

    @pydantic.model_validator(mode="after")
    def _keys_only_for_its_steps(self) -> Self:
        for name, table in (self.model_extra or {}).items():
            if table is not None and name not in self.candidates:
                raise InputError(f"it has keys for '{name}', but steps does not list that.")
        return self
