"""A small modelled survey whose earth is known."""

from dsinv.demo.files import write_survey
from dsinv.demo.scoring import errors

__all__ = ["errors", "write_survey"]
