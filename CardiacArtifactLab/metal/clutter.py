"""Bright things that are not leads: ECG cables, sternal wires, stents, calcium and dense contrast."""

import numpy as np
from scipy import ndimage

from ..anatomy.sampling import Sampler, frame_around
from ..anatomy.texture import smooth_field
from ..anatomy.vessels import distance_to_spheres, fill, vessel_through
from ..core.volume import Volume
from .wires import Wire


def still_wire(waypoints_mm: np.ndarray, radius_mm: float, density_hu: float) -> Wire:
    points_mm = vessel_through("", waypoints_mm, 0, 0).centerline.points_mm[::2]
    return Wire(points_mm[None], np.full(len(points_mm), radius_mm), np.full(len(points_mm), density_hu))


def sternum_mm(anatomy: Sampler, heart_mm: np.ndarray) -> np.ndarray:
    """The last bone in front of the heart, or the usual place of one."""
    profile_hu = anatomy.patches((heart_mm - [5, 85, 0])[None], np.eye(3)[None], (9, 90, 9), (3, 1, 3))[0].mean((0, 2))
    bone = np.flatnonzero(profile_hu > 130)
    return heart_mm - [5, 130 - bone[0] - 5 if len(bone) else 70, 0]


def sternal_wires(middle_mm: np.ndarray, rng: np.random.Generator) -> list[Wire]:
    """Steel loops and figures of eight around the sternum, each with twisted ends in front."""
    wires, radius_mm, density_hu = [], rng.uniform(0.3, 0.55), rng.uniform(7000, 22000)
    for height_mm in np.arange(-50, 60, rng.uniform(14, 28)):
        turns = rng.choice([1, 1, 2])
        angles = np.linspace(0, 2 * np.pi * turns, 10 * turns + 1)
        rise_mm = rng.normal(0, 3) * np.sin(angles + rng.uniform(0, 6)) + 9 * (turns - 1) * np.sin(angles / 2 + 1)
        loop_mm = np.column_stack([rng.uniform(9, 17) * np.sin(angles), -rng.uniform(5, 9) * np.cos(angles), rise_mm])
        loop_mm += middle_mm + [0, 0, height_mm] + rng.normal(0, 0.6, loop_mm.shape)
        twist_mm = loop_mm[0] + np.linspace([0, 0, 0], rng.normal([0, -2, 0], [5, 1, 5]), 3)
        wires += [still_wire(loop_mm, radius_mm, density_hu), still_wire(twist_mm, 1.5 * radius_mm, density_hu)]
    return wires


def ecg_cable(sternum_at_mm: np.ndarray, rng: np.random.Generator) -> Wire:
    """A copper cable that lies across the front of the chest."""
    x_mm, z_mm = (
        np.linspace(rng.uniform(-reach, reach), rng.uniform(-reach, reach), 6) + rng.normal(0, 12, 6)
        for reach in (130, 110)
    )
    y_mm = -rng.uniform(22, 50) + x_mm**2 / 450
    return still_wire(
        sternum_at_mm + np.column_stack([x_mm, y_mm, z_mm]), rng.uniform(0.25, 0.6), rng.uniform(5e3, 16e3)
    )


def stent(middle_mm: np.ndarray, rng: np.random.Generator) -> list[Wire]:
    """Zigzag rings, of a coronary stent or of an aortic stent graft."""
    graft = rng.random() < 0.6
    radius_mm, pitch_mm, crowns = (
        (rng.uniform(11, 19), rng.uniform(9, 18), rng.integers(5, 10)) if graft else (1.7, 2.2, 4)
    )
    axis = rng.normal([0, 0, 1.5 * graft], 1)
    frame, angles = frame_around(axis / np.linalg.norm(axis), np.ones(3)), np.linspace(0, 2 * np.pi, 2 * crowns + 1)
    ring_mm = np.column_stack(
        [radius_mm * np.cos(angles), radius_mm * np.sin(angles), 0.45 * pitch_mm * np.cos(crowns * angles)]
    )
    strut_mm, density_hu = rng.uniform(0.15, 0.4) if graft else rng.uniform(0.1, 0.2), rng.uniform(6000, 18000)
    return [
        still_wire(middle_mm + (ring_mm + [0, 0, n * pitch_mm]) @ frame.T, strut_mm, density_hu) for n in range(-3, 4)
    ]


def paint_calcium(volume: Volume, near_mm: np.ndarray, rng: np.random.Generator) -> None:
    """A chain of lumps, in place on contiguous float voxels."""
    centres_mm = near_mm + np.cumsum(rng.normal(rng.normal(0, 0.8, 3), 0.8, (rng.integers(2, 25), 3)), axis=0)
    distance_mm = distance_to_spheres(volume, centres_mm, rng.uniform(0.5, rng.uniform(1, 3), len(centres_mm)), 1.2)
    fill(volume.array, distance_mm, rng.uniform(600, 2000), 1.2)


def paint_dense_contrast(volume: Volume, near_mm: np.ndarray, rng: np.random.Generator) -> None:
    """A vein or chamber in which undiluted contrast streams, in place on contiguous float voxels."""
    radius_mm, heading = 2.5 * 8 ** rng.random(), rng.normal([0, 0, 1], 0.7)
    centres_mm = near_mm + np.linspace(-25, 25, 41)[:, None] * heading / np.linalg.norm(heading)
    distance_mm = distance_to_spheres(volume, centres_mm, np.full(len(centres_mm), radius_mm), 5)
    cells = rng.uniform(2.5, 8) / volume.spacing_mm[::-1] * [rng.uniform(1, 3), 1, 1]
    swirls, ragged = (smooth_field(volume.array.shape, cells * scale, rng) for scale in (1, 1.5))
    peak_hu = 400 * 10 ** rng.random() ** 1.4
    contrast_hu = 200 + peak_hu / (1 + np.exp(-rng.uniform(0.7, 3) * (swirls + rng.normal(0, 0.7))))
    fill(
        volume.array,
        distance_mm + np.minimum(np.abs(ragged), 2),
        ndimage.uniform_filter(contrast_hu, 2),
        rng.uniform(1, 3),
    )


def random_metal_clutter(anatomy: Sampler, heart_mm: np.ndarray, rng: np.random.Generator) -> list[list[Wire]]:
    """Sternal wires, cables and a stent: a list of wires for each."""
    sternum_at_mm = sternum_mm(anatomy, heart_mm)
    cables = [ecg_cable(sternum_at_mm, rng) for _ in range(rng.integers(1, 4))]
    return [sternal_wires(sternum_at_mm, rng), cables, stent(heart_mm + rng.normal([5, 25, 10], 22), rng)]
