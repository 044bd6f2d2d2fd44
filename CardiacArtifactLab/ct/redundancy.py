"""Weights that count every ray of a circular scan once: full, short, over-long and half-fan scans alike."""

import numpy as np

from ..core.errors import InputError, warn
from ..core.geometry import Geometry

ARC_TAPER = np.radians(25)
HALF_FAN_ASYMMETRY = 0.1
"""A detector is half-fan when one side is shorter than the other by this share, never for a sub-pixel offset."""


def smooth_step(share: np.ndarray) -> np.ndarray:
    return np.sin(np.clip(share, 0, 1) * np.pi / 2) ** 2


def angle_steps(geometry: Geometry) -> np.ndarray:
    """The radians that each view stands for."""
    steps = np.gradient(np.radians(geometry.angles_deg)) if len(geometry.angles_deg) > 1 else np.zeros(1)
    if not ((steps > 0).all() or (steps < 0).all()):
        raise InputError("The gantry angles do not run one way. Give the views in the order of the scan.")
    return np.abs(steps)


def is_full_turn(geometry: Geometry) -> bool:
    steps = angle_steps(geometry)
    return bool(abs(steps.sum() - 2 * np.pi) < 0.6 * steps.mean())


def is_half_fan(geometry: Geometry) -> bool:
    sides = np.abs(geometry.fan_angles()[:, [0, -1]].mean(axis=0))
    return bool(sides.min() < (1 - HALF_FAN_ASYMMETRY) * sides.max())


def half_fan_taper(geometry: Geometry, fan: np.ndarray) -> np.ndarray:
    """0 at the edge of the short side, 1/2 on the axis and 1 beyond the overlap. All ones for a centred detector."""
    if not is_half_fan(geometry):
        return np.ones_like(fan)
    edges = geometry.fan_angles()[:, [0, -1]]
    low, high = edges[:, 0].max(), edges[:, 1].min()
    if low >= 0 or high <= 0:
        raise InputError("The detector does not reach the axis of rotation. Check its offset in the geometry.")
    return smooth_step(0.5 - fan / (2 * (low if -low < high else high)))


def redundancy_weights(geometry: Geometry) -> np.ndarray:
    """`[view, column]`: a ray's smooth preference, divided by the sum of those of all rays on the same line."""
    steps, fan = angle_steps(geometry), geometry.fan_angles()
    angles, arc = np.radians(geometry.angles_deg)[:, None], steps.sum()
    own, opposite = half_fan_taper(geometry, fan), half_fan_taper(geometry, -fan)
    if is_full_turn(geometry):
        return own / (own + opposite)
    needed = 2 * np.pi if is_half_fan(geometry) else np.pi
    if arc < needed - 1e-6:
        raise InputError(
            f"The scan covers an arc of {np.degrees(arc):.1f}°, too short: this detector needs "
            f"{np.degrees(needed):.0f}° or more. Give all views of the scan."
        )
    if arc < (complete := np.pi + 2 * np.abs(fan).max()) - 2 * steps.mean():
        warn(f"The arc of {np.degrees(arc):.0f}° is under {np.degrees(complete):.0f}°, so the periphery is shaded.")
    start = angles.min() - steps.mean() / 2

    def preference(angle: np.ndarray) -> np.ndarray:
        return smooth_step((angle - start) / ARC_TAPER) * smooth_step((start + arc - angle) / ARC_TAPER)

    turns = 2 * np.pi * np.arange(-int(arc / (2 * np.pi)) - 1, int(arc / (2 * np.pi)) + 2)
    total = sum(
        own * preference(angles + turn) + opposite * preference(angles + np.pi - 2 * fan + turn) for turn in turns
    )
    return own * preference(angles) / np.maximum(total, 1e-30)
