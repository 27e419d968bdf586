"""The tables of members. A new one is a module that defines a class, and a line here."""

from typing import Any

from dsinv.choice.method import Auto
from dsinv.converted.product import RegistrationQc
from dsinv.converted.registration import PsRegistration
from dsinv.depth.product import Depth
from dsinv.facies.joint.method import JointFacies
from dsinv.facies.product import FaciesClassification
from dsinv.members import sections_of
from dsinv.methods.cauchy import Cauchy
from dsinv.methods.gaussian.bayes import Bayes
from dsinv.methods.gaussian.simultaneous import Simultaneous
from dsinv.methods.gaussian.zoeppritz import Zoeppritz
from dsinv.methods.impedance.impedances import ElasticImpedance, RayImpedance
from dsinv.methods.protocol import AUTO, Method
from dsinv.modelling.modellers import Convolution, Modeller
from dsinv.prestack.conditioning import GATHER_STEPS
from dsinv.prestack.lateral import LateralSmoothing
from dsinv.prestack.protocol import StackStep
from dsinv.prestack.sets import MAIN_SET, GatherSet, JoiningStep
from dsinv.products.attributes import Attributes
from dsinv.products.maps import HorizonMaps
from dsinv.products.passes import SurveyPass
from dsinv.products.protocol import Product
from dsinv.settings import Settings

FORWARD_MODELS: dict[str, Modeller[Any, Any]] = {"convolution": Convolution()}

# In the order in which they run.
STACK_STEPS: dict[str, StackStep[Any, Any]] = {
    "ps_registration": PsRegistration(),
    "lateral_smoothing": LateralSmoothing(),
}

METHODS: dict[str, Method[Any, Any]] = {
    AUTO: Auto(),
    "ray-impedance": RayImpedance(),
    "elastic-impedance": ElasticImpedance(),
    "bayes": Bayes(),
    "simultaneous": Simultaneous(),
    "cauchy": Cauchy(),
    "zoeppritz": Zoeppritz(),
    "joint-facies": JointFacies(),
}

# In the order in which they run. Each may use the cubes of those before it.
PRODUCTS: dict[str, Product[Any, Any]] = {
    "attributes": Attributes(),
    "registration_qc": RegistrationQc(),
    "facies": FaciesClassification(),
    "depth": Depth(),
    "maps": HorizonMaps(),
}


# In the order in which they run: after the joining of the maps and before the tally, which are the
# pipeline's own and run in every job.
SURVEY_PASSES: dict[str, SurveyPass[Any, Any]] = {}

# Under the names by which a calibration lists its members.
TABLES: dict[str, dict[str, Any]] = {
    "forward_model": FORWARD_MODELS,
    "gather_steps": GATHER_STEPS,
    "stack_steps": STACK_STEPS,
    "method": METHODS,
    "products": PRODUCTS,
    "passes": SURVEY_PASSES,
}


def gather_sets() -> dict[str, GatherSet]:
    """Each set of gathers that a job may have, by its section. The main set is first."""
    further = [step.gather_set for step in STACK_STEPS.values() if isinstance(step, JoiningStep)]
    return {each.section: each for each in (MAIN_SET, *further)}


def sections_of_members() -> dict[str, type[Settings]]:
    """The sections that members add to a job, by name."""
    return sections_of({**FORWARD_MODELS, **STACK_STEPS, **PRODUCTS, **SURVEY_PASSES})
