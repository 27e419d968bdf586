"""A calibrated job as the tiles use it, and the variables and attributes that store it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import xarray as xr

from dsinv.earth.model import Earth
from dsinv.formats.stores.decimation import Decimation
from dsinv.formats.stores.gathers import MAIN
from dsinv.formats.stores.records import all_variables, merged
from dsinv.formats.stores.screen import Screen
from dsinv.job.inversion import inversion_settings
from dsinv.job.members import JobMembers
from dsinv.job.tables import (
    FORWARD_MODELS,
    METHODS,
    PRODUCTS,
    STACK_STEPS,
    SURVEY_PASSES,
    gather_sets,
    sections_of_members,
)
from dsinv.members import Configured, Halo, M, halo_of, look_up
from dsinv.methods.prior import Prior, ReferenceCdp
from dsinv.methods.protocol import InversionSetup
from dsinv.modelling.forward_model import ForwardModel
from dsinv.prestack.conditioning import GATHER_STEPS, Conditioning
from dsinv.prestack.flow import ProcessingFlow
from dsinv.prestack.sets import MAIN_SET, JoinedSet, JoiningStep
from dsinv.prestack.stacking import Stacking
from dsinv.settings import Settings, plain_errors


@dataclass(frozen=True)
class CalibratedJob:
    """All that is needed to turn gathers into a result, anywhere in the survey."""

    flow: ProcessingFlow
    setup: InversionSetup
    members: JobMembers
    sections: Mapping[str, Settings]  # of the job, that hold the members' settings

    @property
    def halo(self) -> Halo:
        """How far beyond a CDP's padded window the gathers lie that its result depends on."""
        after_stacking = halo_of(self.members.after_stacking, self.flow.structure.dt)
        # In time, the reach of the method and the products is part of the padding.
        return replace(self.flow.halo, cdps=self.flow.halo.cdps + after_stacking.cdps)

    def variables(self) -> dict[str, xr.Variable]:
        """Every record, under its stored names."""
        setup, flow = self.setup, self.flow
        shared = flow.stacking, setup.forward_model, setup.prior, setup.reference_cdp
        of_members = [member.record for member in self.members.everything]
        of_sets: list[tuple[Any, str]] = [(flow.screens.get(MAIN), "")]
        for each in flow.joined:
            steps = (step.record for step in flow.set_steps[each.section])
            of_sets += [(own, each.prefix) for own in (*steps, flow.screens.get(each.section))]
        return merged(
            flow.earth.variables(),
            all_variables(*shared, *setup.learnt.values(), *of_members, flow.decimation),
            *(record.variables(prefix) for record, prefix in of_sets if record),
        )

    def attributes(self) -> dict[str, Any]:
        """The members and their settings, as JSON."""
        sections = {
            name: section.model_dump(mode="json") for name, section in self.sections.items()
        }
        members, sets = self.members, gather_sets()
        kinds: dict[str, Any] = {
            "forward_model": [members.modeller],
            **{f"{sets[key].prefix}gather_steps": own for key, own in members.set_steps.items()},
            "stack_steps": members.stack_steps,
            "products": members.products,
            "passes": members.passes,
        }
        return {
            "inversion": sections.pop("inversion"),
            "maps": sections.pop("maps", None),
            "other_sections": sections,
            "members": {kind: [member.name for member in own] for kind, own in kinds.items()},
        }

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Self:
        """The job that a calibration's dataset holds."""
        attributes = dataset.attrs
        names, sections = attributes["members"], _sections(attributes)

        def restore(
            table: Mapping[str, M], name: str, settings: Settings | None, prefix: str = ""
        ) -> Configured[M]:
            member = look_up(table, name)
            settings = member.settings() if settings is None else settings
            return Configured(name, member, settings, member.record.from_dataset(dataset, prefix))

        def restore_all(table: Mapping[str, M], kind: str) -> tuple[Configured[M], ...]:
            return tuple(restore(table, name, sections.get(name)) for name in names.get(kind, ()))

        default = restore(FORWARD_MODELS, next(iter(FORWARD_MODELS)), None)
        (modeller,) = restore_all(FORWARD_MODELS, "forward_model") or [default]
        stack_steps, sets = [], [MAIN_SET]
        for step in restore_all(STACK_STEPS, "stack_steps"):
            if isinstance(step.member, JoiningStep) and isinstance(step.record, JoinedSet):
                sets.append(step.member.gather_set)
                step = replace(step, record=step.record.with_modeller(modeller))
            stack_steps.append(step)
        keys = dict(sections["conditioning"])
        members = JobMembers(
            modeller=modeller,
            set_steps={
                each.section: tuple(
                    restore(GATHER_STEPS, name, keys.get(name), each.prefix)
                    for name in names[f"{each.prefix}gather_steps"]
                )
                for each in sets
            },
            stack_steps=tuple(stack_steps),
            method=restore(METHODS, attributes["inversion"]["method"], sections["inversion"]),
            products=restore_all(PRODUCTS, "products"),
            passes=restore_all(SURVEY_PASSES, "passes"),
        )
        flow = ProcessingFlow(
            Earth.from_dataset(dataset),
            Stacking.from_dataset(dataset),
            members.set_steps,
            members.stack_steps,
            screens={each.section: screen_in(dataset, each.prefix) for each in sets},
            decimation=Decimation.from_dataset(dataset) if Decimation.is_in(dataset) else None,
        )
        setup = InversionSetup(
            forward_model=replace(ForwardModel.from_dataset(dataset), modeller=modeller),
            prior=Prior.from_dataset(dataset),
            reference_cdp=ReferenceCdp.from_dataset(dataset),
            earth=flow.earth,
            joined=flow.joined_models,
            learnt={
                each.name: each.member.learns.from_dataset(dataset) for each in members.learners
            },
        )
        return cls(flow, setup, members, sections)


def screen_in(dataset: xr.Dataset, prefix: str = "") -> Screen | None:
    """The screen that a calibration reads its gathers through, if it has one."""
    return Screen.from_dataset(dataset, prefix) if Screen.is_in(dataset, prefix) else None


def _sections(attributes: Mapping[str, Any]) -> dict[str, Settings]:
    stored = dict(attributes["other_sections"])
    if attributes["maps"]:
        stored["maps"] = attributes["maps"]
    for step in attributes["members"]["gather_steps"]:
        look_up(GATHER_STEPS, step)
    kinds = sections_of_members() | {"conditioning": Conditioning}
    sections = {name: look_up(kinds, name).checked(keys, name) for name, keys in stored.items()}
    with plain_errors("inversion"):
        sections["inversion"] = inversion_settings(attributes["inversion"])
    return sections
