"""Pages that need no other file."""

import base64
import warnings
from dataclasses import dataclass
from typing import Any

import jinja2
from matplotlib.figure import Figure

from dsinv.calibration.plots import as_png
from dsinv.version import __version__


@dataclass(frozen=True)
class Plate:
    section: str
    caption: str
    png: str

    @classmethod
    def of(cls, section: str, caption: str, figure: Figure) -> "Plate":
        with warnings.catch_warnings(action="ignore"):  # glyphs that the font lacks
            return cls(section, caption, base64.b64encode(as_png(figure)).decode())


def filled(template: str, signature: str = "", **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("dsinv.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    return environment.get_template(template).render(
        version=__version__, signature=signature, **values
    )
