"""Score and correct artifacts in cardiac CT. Research software, not a medical device.

The names below are the public API. Each loads on first use, so importing the package is fast.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_EXPORTS = {
    "core.breathing": ["BreathingTrace"],
    "core.centerline": ["Centerline"],
    "core.ecg": ["Ecg", "synthetic_ecg"],
    "core.geometry": ["Detector", "Geometry"],
    "core.scan": ["Scan"],
    "core.errors": ["Cancelled", "InputError", "InputWarning"],
    "core.volume": ["Volume"],
    "io.breathing": ["read_breathing"],
    "io.centerlines": ["read_centerlines", "write_centerlines"],
    "io.scans": ["read_scan", "write_scan"],
    "io.volumes": ["read_phases", "read_volume", "write_volume"],
    "ct.motion": ["Motion"],
    "ct.reconstruction": ["partial_angle_images", "reconstruct"],
    "ct.scanners": ["BRILLIANCE_ICT", "HALCYON", "Scanner"],
    "ct.simulation": ["simulate_scan"],
    "anatomy.phantom": ["Phantom", "make_phantom"],
    "anatomy.tracing": ["trace_centerline"],
    "motion.correction": ["correct_motion"],
    "motion.models": ["AxialMotion", "OrthogonalMotion", "PiecewiseLinearMotion"],
    "motion.raw": ["reconstruct_coronaries"],
    "motion.results": ["MotionCorrection", "Shot"],
    "motion.scores": ["VesselScores", "best_phases"],
    "motion.scoring": ["score_motion"],
    "motion.simulation": ["add_motion"],
    "metal.reduction": ["reduce_metal"],
    "metal.results": ["MetalReduction"],
    "cbct.quality": ["image_quality"],
    "cbct.reduction": ["reduce_cbct_motion"],
    "cbct.results": ["CbctReduction"],
    "report.cbct": ["write_cbct_report"],
    "report.metal": ["write_metal_report"],
    "report.motion": ["write_correction_report", "write_score_report"],
    "report.tables": ["write_scores", "write_vectors"],
    "generator.files": ["replay_simulation", "write_simulation"],
    "generator.results": ["Simulation"],
    "generator.simulation": ["simulate"],
    "generator.transforms": ["RandCoronaryMotiond", "RandPacemakerLeadsd"],
    "cohorts.batch": ["run_batch"],
    "cohorts.datasets": ["make_dataset"],
    "learning.dataset": ["SampleDataset"],
    "training": ["evaluate", "train"],
}
_MODULE_OF = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULE_OF[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
