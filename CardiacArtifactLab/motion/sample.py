"""The sample scan of the demo and of Slicer's Sample Data."""

from ..anatomy.phantom import Phantom, make_phantom
from ..core.progress import Progress, portion, silent
from ..core.volume import Volume
from .models import AxialMotion
from .simulation import add_motion

RIGHT_VESSELS = ("RCA", "AM")


def moving_phantom(progress: Progress = silent) -> tuple[Volume, Phantom]:
    """A scan in which the right coronary moves fast and the left ones slowly, and the still phantom behind it."""
    progress(0, "Making the phantom")
    phantom = make_phantom(0, size=(288, 288, 144))
    motion = {
        line.name: AxialMotion(7.5, 70) if line.name in RIGHT_VESSELS else AxialMotion(4.5, -115)
        for line in phantom.centerlines
    }
    scan = add_motion(
        phantom.volume, phantom.centerlines, motion, view_angle_deg=35, progress=portion(progress, 0.3, 1)
    )
    return scan, phantom
