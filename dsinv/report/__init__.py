"""The report: one HTML file that needs nothing else."""

from dsinv.report.page import render

__all__ = ["render"]
