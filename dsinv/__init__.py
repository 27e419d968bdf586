"""Prestack seismic inversion for full 3-D surveys.

Time is two-way in ms, depth and offset in m, velocity in m/s, density in g/cm³, angle in degrees
and ray parameter in s/km. Time is the last axis, and NaN is missing.
"""

import importlib
from typing import TYPE_CHECKING, Any

from dsinv.errors import InputError, RunError
from dsinv.version import __version__

if TYPE_CHECKING:
    from dsinv.calibration.calibration import Calibration
    from dsinv.formats.horizons import read_horizon
    from dsinv.formats.logs import read_logs
    from dsinv.formats.opening import open_store
    from dsinv.formats.wavelets import read_wavelet
    from dsinv.job.loading import load_job
    from dsinv.job.model import Job
    from dsinv.physics.approximations import approximate_rpp
    from dsinv.physics.bayes import bayesian_avo, simultaneous_avo
    from dsinv.physics.cauchy import cauchy_avo
    from dsinv.physics.coherence import coherence_wavelet
    from dsinv.physics.contrasts import invert_interface
    from dsinv.physics.elastic import elastic_from_ray_impedance
    from dsinv.physics.facies import classify, separation
    from dsinv.physics.gli import impedance_from_reflectivity
    from dsinv.physics.impedance import (
        converted_ray_impedance,
        elastic_impedance,
        estimate_nu,
        ray_impedance,
        shear_elastic_impedance,
    )
    from dsinv.physics.phase import constant_phase_wavelet, mixed_phase_wavelet
    from dsinv.physics.priors import cauchy_scale_matrix
    from dsinv.physics.rays import bend_rays, ray_offsets, shoot_rays, straight_rays
    from dsinv.physics.reflectivity import cauchy_scale, sparse_reflectivity
    from dsinv.physics.registration import register
    from dsinv.physics.stacking import angle_stacks, ray_parameter_stacks
    from dsinv.physics.velocity import dix
    from dsinv.physics.wavelets import ricker
    from dsinv.physics.zoeppritz import zoeppritz, zoeppritz_derivatives
    from dsinv.pipeline.compare import compare
    from dsinv.pipeline.export import export_segy
    from dsinv.pipeline.export_map import export_map
    from dsinv.pipeline.ingest import ingest
    from dsinv.pipeline.lazy import invert
    from dsinv.pipeline.run import calibrate, run

# Each is imported when first used, so that `dsinv --help` does not wait for numba and Dask.
_HOMES = {
    "calibration.calibration": ["Calibration"],
    "formats.horizons": ["read_horizon"],
    "formats.logs": ["read_logs"],
    "formats.opening": ["open_store"],
    "formats.wavelets": ["read_wavelet"],
    "job.loading": ["load_job"],
    "job.model": ["Job"],
    "physics.approximations": ["approximate_rpp"],
    "physics.bayes": ["bayesian_avo", "simultaneous_avo"],
    "physics.cauchy": ["cauchy_avo"],
    "physics.coherence": ["coherence_wavelet"],
    "physics.contrasts": ["invert_interface"],
    "physics.elastic": ["elastic_from_ray_impedance"],
    "physics.facies": ["classify", "separation"],
    "physics.gli": ["impedance_from_reflectivity"],
    "physics.impedance": [
        "converted_ray_impedance",
        "elastic_impedance",
        "estimate_nu",
        "ray_impedance",
        "shear_elastic_impedance",
    ],
    "physics.phase": ["constant_phase_wavelet", "mixed_phase_wavelet"],
    "physics.priors": ["cauchy_scale_matrix"],
    "physics.rays": ["bend_rays", "ray_offsets", "shoot_rays", "straight_rays"],
    "physics.reflectivity": ["cauchy_scale", "sparse_reflectivity"],
    "physics.registration": ["register"],
    "physics.stacking": ["angle_stacks", "ray_parameter_stacks"],
    "physics.velocity": ["dix"],
    "physics.wavelets": ["ricker"],
    "physics.zoeppritz": ["zoeppritz", "zoeppritz_derivatives"],
    "pipeline.compare": ["compare"],
    "pipeline.export": ["export_segy"],
    "pipeline.export_map": ["export_map"],
    "pipeline.ingest": ["ingest"],
    "pipeline.lazy": ["invert"],
    "pipeline.run": ["calibrate", "run"],
}

__all__ = [
    "Calibration",
    "InputError",
    "Job",
    "RunError",
    "__version__",
    "angle_stacks",
    "approximate_rpp",
    "bayesian_avo",
    "bend_rays",
    "calibrate",
    "cauchy_avo",
    "cauchy_scale",
    "cauchy_scale_matrix",
    "classify",
    "coherence_wavelet",
    "compare",
    "constant_phase_wavelet",
    "converted_ray_impedance",
    "dix",
    "elastic_from_ray_impedance",
    "elastic_impedance",
    "estimate_nu",
    "export_map",
    "export_segy",
    "impedance_from_reflectivity",
    "ingest",
    "invert",
    "invert_interface",
    "load_job",
    "mixed_phase_wavelet",
    "open_store",
    "ray_impedance",
    "ray_offsets",
    "ray_parameter_stacks",
    "read_horizon",
    "read_logs",
    "read_wavelet",
    "register",
    "ricker",
    "run",
    "separation",
    "shear_elastic_impedance",
    "shoot_rays",
    "simultaneous_avo",
    "sparse_reflectivity",
    "straight_rays",
    "zoeppritz",
    "zoeppritz_derivatives",
]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"dsinv.{home}"), name)
    raise AttributeError(f"module 'dsinv' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
