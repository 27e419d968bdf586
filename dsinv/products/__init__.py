"""Products. A new one is a module that defines a `Product`, and a line in `PRODUCTS`."""

from typing import Any

from dsinv.products.attributes import Attributes
from dsinv.products.depth import Depth
from dsinv.products.facies import FaciesClassification
from dsinv.products.maps import HorizonMaps
from dsinv.products.protocol import Product
from dsinv.products.registration import RegistrationQc

# In the order in which they run. Each may use the cubes of those before it.
PRODUCTS: dict[str, Product[Any, Any]] = {
    "attributes": Attributes(),
    "registration_qc": RegistrationQc(),
    "facies": FaciesClassification(),
    "depth": Depth(),
    "maps": HorizonMaps(),
}
