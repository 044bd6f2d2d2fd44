"""The sample scans of the demo and of Slicer's Sample Data."""

import numpy as np

from ..anatomy.phantom import make_phantom
from ..core.progress import Progress, portion
from ..motion.physics.paths import AxialMotion
from ..motion.simulation.comofact import add_motion
from .leads import simulate_leads
from .results import Simulation
from .settings import draw_settings
from .simulation import simulate

RIGHT_VESSELS = ("RCA", "AM")


def moving_coronaries(progress: Progress) -> Simulation:
    """The right coronary moves fast, and the left ones slowly."""
    progress(0, "Making the phantom")
    phantom = make_phantom(0, size=(288, 288, 144))
    motion = {
        line.name: AxialMotion(7.5, 70) if line.name in RIGHT_VESSELS else AxialMotion(4.5, -115)
        for line in phantom.centerlines
    }
    scan = add_motion(
        phantom.volume, phantom.centerlines, motion, view_angle_deg=35, progress=portion(progress, 0.3, 1)
    )
    return Simulation(scan, phantom.volume, centerlines=phantom.centerlines)


def beating_leads(progress: Progress) -> Simulation:
    """An atrial and a ventricular lead, scanned as the ventricles relax."""
    progress(0, "Making the phantom")
    phantom = make_phantom(0, size=(256, 256, 96), spacing_mm=(0.55, 0.55, 0.9))
    settings = draw_settings("leads", 0, {"phase_percent": 55, "stroke_mm": 14, "overscan_deg": 10})
    rng, share = np.random.default_rng(0), portion(progress, 0.4, 1)
    return simulate_leads(phantom.volume, phantom.landmarks_mm, [], settings, rng, False, "auto", share)


def breathing_chest(progress: Progress) -> Simulation:
    return simulate("breathing", diaphragm_mm=20, progress=progress)


SAMPLES = {"motion": moving_coronaries, "leads": beating_leads, "breathing": breathing_chest}
