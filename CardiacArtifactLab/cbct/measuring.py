"""From a raw scan to the change that undoes its breathing, and to the breathing itself."""

import numpy as np
from scipy import ndimage, signal

from ..anatomy.resampling import centred_grid, regridded, resample
from ..core.breathing import BreathingTrace
from ..core.errors import InputError
from ..core.parallel import on_the_pool_alone
from ..core.progress import Progress, portion, silent
from ..core.scan import Scan
from ..core.volume import AIR_HU, Volume, bordered
from ..ct.backends import choose_backend
from ..ct.fdk import Fdk
from ..ct.operators import Projector
from ..ct.reconstruction import in_field_of_view
from .breathing_fit import Fit, fit_breathing
from .motion_model import KNOT_MM, MotionModel
from .results import IMAGE_SPACING_MM, MeasuredBreathing

PHASES_PERCENT = range(0, 100, 10)
PHASE_SHARPNESS = 12.0
"""Of the von Mises window in which frames count for a phase: it is about one phase wide."""


def _lattice(wanted: Volume) -> Volume:
    """The wanted grid, or one over its box if that has finer voxels than the fit can afford."""
    spacing_mm = np.maximum(wanted.spacing_mm, IMAGE_SPACING_MM)
    size = np.ceil(wanted.size * wanted.spacing_mm / spacing_mm - 1e-6).astype(int)
    return centred_grid(size, spacing_mm, wanted.to_mm((wanted.size - 1) / 2))


def _shown(density: np.ndarray, fit: Fit, lattice: Volume) -> np.ndarray:
    """In HU plus 1000. Nothing lies beyond the fitted grid."""
    return 1000 * resample(bordered(fit.scanner.grid.with_array(density), 0), lattice).array


def _phase_weights(model: MotionModel) -> np.ndarray:
    """The mean weights of all breaths at each phase. Phase 0 is the deepest inhale."""
    count = len(model.signals)
    phases = np.angle(signal.hilbert(model.depths_mm(count), 2 * count)[:count])
    shares = np.exp(PHASE_SHARPNESS * np.cos(phases - 2 * np.pi * np.array(PHASES_PERCENT)[:, None] / 100))
    return np.asarray(shares @ model.signals / shares.sum(axis=1, keepdims=True))


def _between(model: MotionModel, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """On the knots, as `[axis, z, y, x]`: how far away each place's tissue at the weights `end` lay at `start`."""
    before_mm, after_mm = (np.einsum("t,yxtaz->azyx", weights, model.fields_mm) for weights in (start, end))
    field_mm, here = after_mm - before_mm, np.indices(model.knots.array.shape)
    for _ in range(6):
        there = here + (field_mm / model.knots.spacing_mm[:, None, None, None])[::-1]
        field_mm = after_mm - [ndimage.map_coordinates(part, there, order=1, mode="nearest") for part in before_mm]
    return np.asarray(field_mm, np.float32)


def _depths(scan: Scan, trace: BreathingTrace) -> np.ndarray:
    if (times_s := scan.geometry.times_s) is None:
        raise InputError(
            "A breathing trace needs the time of each view, which this scan lacks. Give its rotation time."
        )
    depths = trace.depth(times_s - times_s.min())
    if not np.ptp(depths):
        raise InputError("The breathing trace is flat during the scan. Cut it so that it starts with the first view.")
    return depths


def _phase(values_hu: np.ndarray, lattice: Volume, scan: Scan) -> Volume:
    values_hu = np.where(in_field_of_view(lattice, scan.geometry), np.rint(values_hu), AIR_HU)
    return lattice.with_array(values_hu.clip(-32768, 32767).astype(np.int16))


def _breathing(fit: Fit, lattice: Volume, scan: Scan) -> MeasuredBreathing:
    model, depths_mm = fit.model, fit.model.depths_mm(scan.geometry.shape[0])
    weights = _phase_weights(model)
    phases = {
        str(percent): _phase(_shown(fit.state(row), fit, lattice) - 1000, lattice, scan)
        for percent, row in zip(PHASES_PERCENT, weights, strict=True)
    }
    deformation_mm = [model.knots.with_array(part) for part in _between(model, weights[len(weights) // 2], weights[0])]
    return MeasuredBreathing(depths_mm, scan.geometry.times_s, phases, deformation_mm)


def _no_breathing(original: Volume, lattice: Volume, scan: Scan) -> MeasuredBreathing:
    phases = dict.fromkeys(map(str, PHASES_PERCENT), _phase(resample(original, lattice).array, lattice, scan))
    knots = regridded(lattice, [KNOT_MM] * 3)
    return MeasuredBreathing(np.zeros(scan.geometry.shape[0]), scan.geometry.times_s, phases, [knots] * 3)


@on_the_pool_alone()
def measured_change_hu(
    scan: Scan, original: Volume, truth: str, trace: BreathingTrace | None, device: str, progress: Progress
) -> tuple[np.ndarray | None, MeasuredBreathing]:
    """The fitted truth, less the FDK of the fitted scan; None for a still chest. What is not fitted stays as it was."""
    lattice, backend = _lattice(original), choose_backend(device)
    fit = fit_breathing(scan, lattice, _depths(scan, trace) if trace else None, backend, portion(progress, 0, 0.92))
    if fit is None:
        return None, _no_breathing(original, lattice, scan)
    progress(0.92, "Reconstructing the phases")
    geometry, estimate = (
        fit.scanner.scan.geometry,
        fit.average() if truth == "average-volume" else fit.state(np.zeros(2)),
    )
    fdk, fitted = Fdk(geometry, lattice, backend), fit.scanner.project(fit.image, fit.fields, fit.weights, fit.states)
    if np.array_equal(lattice.spacing_mm, original.spacing_mm):
        change_hu = _shown(estimate, fit, lattice) - 1000 * fdk.reconstruct(Scan(fitted, geometry), None, silent)
    else:
        # The fit also undoes the blur of its own voxels, which would oversharpen finer ones.
        motion = Projector(geometry, fit.scanner.grid, backend)(estimate) - fitted
        change_hu = 1000 * fdk.reconstruct(Scan(motion, geometry), None, silent)
    change_hu = resample(lattice.with_array(change_hu), original, -np.inf).array
    return change_hu * in_field_of_view(original, scan.geometry), _breathing(fit, lattice, scan)
