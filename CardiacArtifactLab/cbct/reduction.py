"""Reducing breathing artifacts in a cone-beam volume or scan."""

from collections.abc import Sequence

import numpy as np

from ..core.breathing import BreathingTrace
from ..core.changes import as_float, plus_change
from ..core.devices import network_device, projector_device
from ..core.errors import InputError, require_choice, warn
from ..core.files import FilePath
from ..core.padding import padding_of
from ..core.progress import Progress, portion, silent
from ..core.scan import Scan
from ..core.volume import AIR_HU, Volume, reorient, require_hounsfield
from ..ct.reconstruction import reconstruct
from ..ct.redundancy import is_full_turn, is_half_fan
from .measuring import measured_change_hu
from .pooling import POOLED_SHAPE
from .results import DOMAINS, IMAGE_SPACING_MM, MEASURED, METHODS, TRUTHS, CbctReduction

FEWEST_VIEWS, LOWEST_DETECTOR_MM = POOLED_SHAPE[0], 40
NO_BREATHING = "The projections show no breathing, so the plain reconstruction was not changed."


def _own_domains(model: FilePath) -> list[str]:
    from ..learning.inference import Networks
    from .networks import TASK_OF_DOMAIN

    return [name for name in ("dual", "volume") if Networks(model, "cpu").is_own(TASK_OF_DOMAIN[name])]


def _domain(asked: str, scan: Scan | None, method: str, model: FilePath | None) -> str:
    has_views = half_fan = False
    if scan is not None and method == "fdk":
        geometry, height_mm = scan.geometry, scan.geometry.detector.rows * scan.geometry.detector.row_mm
        has_views = geometry.shape[0] >= FEWEST_VIEWS and height_mm > LOWEST_DETECTOR_MM
        half_fan = has_views and is_half_fan(geometry) and is_full_turn(geometry)
    if asked == "auto":
        own = [] if model is None else _own_domains(model)
        return "dual" if half_fan and "dual" in own else MEASURED if has_views and "volume" not in own else "volume"
    if asked != "volume" and not (has_views if asked == MEASURED else half_fan):
        kind = "scan" if asked == MEASURED else "half-fan scan of one turn,"
        raise InputError(
            f"The domain {asked} needs the FDK of a raw {kind} with {FEWEST_VIEWS} views or more, on a detector "
            f"over {LOWEST_DETECTOR_MM} mm high. Use the domain volume."
        )
    return asked


def _require_patient_axes(volume: Volume) -> None:
    """A trunk runs on through both ends of a scan. Before it there is air, and behind it little but the couch."""
    array = reorient(volume).array
    along_z, along_y = (
        [np.mean(array.take(round(at * (array.shape[axis] - 1)), axis) > -400) for at in (0.05, 0.95)]
        for axis in (0, 1)
    )
    if min(along_z) < 0.05 and max(*along_z, 0.1) < min(along_y):
        raise InputError(
            "The body runs along the volume's y axis and not along z, as in RTK's gantry axes. "
            "Save it with the patient's orientation: from RTK's axes, L = x, P = -z and S = y."
        )


def reduce_cbct_motion(
    source: Volume | Scan,
    *,
    truth: str = "average-volume",
    domain: str = "auto",
    method: str = "fdk",
    size: Sequence[int] | None = None,
    spacing: Sequence[float] | None = None,
    trace: BreathingTrace | None = None,
    model: FilePath | None = None,
    device: str = "auto",
    progress: Progress = silent,
) -> CbctReduction:
    """Reduce the streaks and shading that free breathing leaves in a cone-beam CT of the chest.

    From a raw scan, the breathing is measured, and the volume is reconstructed through it. A volume is changed
    directly by a network, so compare the result with the input.

    Args:
        source: A volume in HU, or a raw scan.
        truth: What to estimate: "average-volume", the mean of all breathing states, or "average-amplitude", the sharper
            and less certain state at the mean depth of breathing.
        domain: "motion" measures the breathing in a raw scan. Otherwise networks correct the "volume", the
            "projection", or both ("dual"). "auto" is "motion" for the FDK of a raw scan, unless `model` has a network
            for it, and otherwise "volume".
        method: For a raw scan, how to reconstruct: "fdk" or "sart-tv".
        size: For a raw scan, the number of voxels along x, y and z. By default they cover the whole scan.
        spacing: For a raw scan, the voxel size in mm along x, y and z. Without `size`, it defaults to 2 × 2 × 3.
        trace: For the domain "motion", a recorded breathing signal that starts with the first view. The fit then
            starts from it, and not from the signal that it finds in the views.
        model: A folder written by `train`, to use instead of the shipped weights.
        device: "auto" uses a CUDA GPU if there is one. Or name "cpu", "cuda", or "mps" for Apple's GPU.
        progress: Called with the fraction done and the current step; raise `Cancelled` in it to stop.

    Returns:
        The corrected volume, with the original and any measured breathing. A volume that shows no breathing, or that
        is no chest in HU, comes back unchanged, with a warning.

    References:
        Amirian et al., Mitigation of motion-induced artifacts in cone beam computed tomography using deep convolutional
        neural networks. The measuring follows the idea of CBCT-MOTUS.

    Example:
        >>> result = cal.reduce_cbct_motion(chest, truth="average-amplitude")
        >>> cal.write_volume(result.volume, "corrected.nrrd")
    """
    require_choice("truth", truth, TRUTHS)
    require_choice("domain", domain, DOMAINS)
    require_choice("method", method, METHODS)
    if device not in ("auto", "cpu"):
        network_device(device)
    networks_on, device = device, projector_device(device)
    scan = source if isinstance(source, Scan) else None
    domain = _domain(domain, scan, method, model)
    if trace is not None and domain != MEASURED:
        raise InputError("A breathing trace needs a raw scan and the domain motion. Give those, or leave it out.")
    if (domain, truth) == ("projection", "average-amplitude"):
        raise InputError("PE-Net alone estimates the average volume only. Use that truth, or the domain dual.")
    if isinstance(source, Scan):
        spacing = IMAGE_SPACING_MM if size is None and spacing is None else spacing
        share = 0.04 if domain == MEASURED else 0.4
        source = reconstruct(
            source, method=method, size=size, spacing=spacing, device=device, progress=portion(progress, 0, share)
        )
        progress = portion(progress, share, 1)
    elif size is not None or spacing is not None or method != "fdk":
        raise InputError("A method and an output grid apply to a raw scan. A corrected volume keeps the input's grid.")
    require_hounsfield(source)
    if scan is not None and domain == MEASURED:
        if model is not None:
            warn(f"The breathing is measured without any network, so {model} was not used.")
        measured_hu, breathing = measured_change_hu(scan, source, truth, trace, device, progress)
        if still := NO_BREATHING * (measured_hu is None):
            warn(still)
        corrected = source.with_array(source.array + (0 if measured_hu is None else measured_hu))
        return CbctReduction(corrected, source, truth, domain, breathing=breathing, left_alone=still)
    # Measuring needs no PyTorch, which takes seconds to load.
    from ..learning.inference import Networks
    from .enhancement import LeftAlone, network_change_hu

    networks = Networks(model, networks_on)
    if scan is None:
        _require_patient_axes(source)
    upright = as_float(reorient(source))
    upright.array[padding_of(source)] = AIR_HU
    try:
        change_hu = network_change_hu(upright, scan, TRUTHS.index(truth), domain, networks, device, progress)
    except LeftAlone as reason:
        warn(str(reason))
        return CbctReduction(source.with_array(np.array(source.array)), source, truth, domain, left_alone=str(reason))
    finally:
        networks.warn_if_unused()
    return CbctReduction(plus_change(source, change_hu), source, truth, domain)
