"""Which members of the tables a job uses, and with which settings."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import xarray as xr

from dsinv.errors import InputError
from dsinv.formats.stores.gathers import MAIN
from dsinv.job.model import Job
from dsinv.job.tables import (
    FORWARD_MODELS,
    PRODUCTS,
    STACK_STEPS,
    SURVEY_PASSES,
    TABLES,
    sections_of_members,
)
from dsinv.members import Configured, M, Member
from dsinv.methods.protocol import AUTO, Method
from dsinv.modelling.modellers import JobModeller
from dsinv.prestack.conditioning import GATHER_STEPS
from dsinv.prestack.gather_reader import Steps
from dsinv.prestack.protocol import StackStep
from dsinv.prestack.sets import JoiningStep
from dsinv.products.passes import SurveyPass
from dsinv.products.protocol import Product
from dsinv.settings import Settings
from dsinv.verdict.judging import Verdict, judge


@dataclass(frozen=True)
class JobMembers:
    """All that a job's data go through, in order."""

    modeller: JobModeller
    set_steps: Mapping[str, Steps]  # the gather steps of each set of gathers, by its section
    stack_steps: tuple[Configured[StackStep[Any, Any]], ...]
    method: Configured[Method[Any, Any]]
    products: tuple[Configured[Product[Any, Any]], ...]
    passes: tuple[Configured[SurveyPass[Any, Any]], ...]

    @property
    def gather_steps(self) -> Steps:
        """Those of the main set."""
        return self.set_steps[MAIN]

    @property
    def joining_steps(self) -> dict[str, JoiningStep[Any, Any, Any]]:
        """The stack step that brings each further set, by the set's section."""
        steps = (step.member for step in self.stack_steps)
        return {step.gather_set.section: step for step in steps if isinstance(step, JoiningStep)}

    @property
    def after_stacking(self) -> list[Configured[Any]]:
        """The members that work on one block together."""
        return [self.modeller, self.method, *self.products]

    @property
    def learners(self) -> list[Configured[Any]]:
        """The members that learn from the wells before the method is trained."""
        return [each for each in self.after_stacking if each.member.learns]

    @property
    def everything(self) -> list[Configured[Any]]:
        """All members, but for the gather steps of further sets."""
        return [*self.gather_steps, *self.stack_steps, *self.after_stacking, *self.passes]


def members_of(job: Job) -> JobMembers:
    """The members that a job switches on, not yet calibrated. Of gather steps, all it may use."""
    steps = tuple(
        Configured(name, GATHER_STEPS[name], job.conditioning.settings_of(name))
        for name in job.conditioning.candidates
    )
    for_any_set = tuple(step for step in steps if step.member.suits_any_set)
    default, *chosen = _switched_on(FORWARD_MODELS, job)
    if len(chosen) > 1:
        names = " and ".join(f"[{each.name}]" for each in chosen)
        raise InputError(f"A job has one forward model, but this has {names}. Keep one.")
    return JobMembers(
        modeller=chosen[0] if chosen else default,
        set_steps=dict.fromkeys(job.sets, for_any_set) | {MAIN: steps},
        stack_steps=_switched_on(STACK_STEPS, job),
        method=Configured(job.inversion.method, job.method, job.inversion),
        products=_switched_on(PRODUCTS, job),
        passes=_switched_on(SURVEY_PASSES, job),
    )


def members_in(calibration: xr.Dataset) -> list[Member[Any, Any]]:
    """The members that a calibration used, as far as this process has them."""
    names = calibration.attrs["members"] | {"method": [calibration.attrs["inversion"]["method"]]}
    return [TABLES[k][name] for k in TABLES for name in names.get(k, ()) if name in TABLES[k]]


def verdict_of(calibration: xr.Dataset, failed: int = 0) -> Verdict:
    """Judge a calibration with its own members. `failed` CDPs could not be solved."""
    return judge(calibration, members_in(calibration), failed)


def member_sections(job: Job) -> dict[str, Settings]:
    """The sections of a job that hold its members' settings, by name."""
    names = ["conditioning", "inversion", *sections_of_members()]
    sections = {name: getattr(job, name, None) for name in names}
    return {name: section for name, section in sections.items() if section is not None}


def _switched_on(table: Mapping[str, M], job: Job) -> tuple[Configured[M], ...]:
    members = []
    for name, member in table.items():
        if member.switch is None:
            settings = getattr(job, name, None)
        else:
            settings = member.settings() if _value_of(job, member.switch) else None
        if settings is not None:
            members.append(Configured(name, member, settings))
    return tuple(members)


def is_left_to_wells(member: Member[Any, Any], job: Job) -> bool:
    """Whether the job uses a member only if the wells gain by it."""
    return member.switch is not None and _value_of(job, member.switch) == AUTO


def _value_of(job: Job, dotted_key: str) -> object:
    """A section that a member adds is absent from a job that does not use it."""
    value: object = job
    for key in dotted_key.split("."):
        value = getattr(value, key, None)
    return value
