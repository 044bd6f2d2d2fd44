"""Laying the standard heart over the heart in a CT, and drawing a course into its blood."""

import numpy as np
from scipy import ndimage, optimize
from scipy.spatial.transform import Rotation

from ..core.volume import Volume
from .heart import STANDARD_HEART
from .resampling import centred_grid, resample

GRID = (90, 90, 80), (3.0, 3.0, 3.0)
SPREADS = np.array([18, 18, 18, 0.1, 0.12, 0.12, 0.2])
"""How much hearts differ: in place in mm, in the logarithm of their size, and in their turn in radians."""
PRIOR_WEIGHT, LUNG_HU = 0.008, -400
STRAY_MM = 12.0
VENA_CAVA_MM, BESIDE_MM = (-8, 15, 0), (-17, 0, 0)
"""Where the upper vena cava lies from the standard heart's, and where the right lung lies from it."""


def _template_points() -> tuple[np.ndarray, np.ndarray]:
    """Points inside the heart; and just beyond its sides, where lung lies."""
    points = np.mgrid[-90:91:7, -90:91:7, -90:91:7].reshape(3, -1).astype(float)
    distances = [
        STANDARD_HEART.chamber_distance(name, (points[0], points[1], points[2])) for name in STANDARD_HEART.chambers
    ]
    away_mm, points_mm = np.min(distances, axis=0), points.T @ STANDARD_HEART.axes.T
    aside = (np.abs(points_mm[:, 0]) > np.abs(points_mm[:, 1] + 10)) & (points_mm[:, 2] > -20)
    return points_mm[away_mm < -3], points_mm[(away_mm > 12) & (away_mm < 22) & aside]


class HeartFit:
    """`landmarks_mm` correspond to those of `STANDARD_HEART`. The search starts at `centre_mm`."""

    def __init__(self, volume: Volume, centre_mm: np.ndarray) -> None:
        self._grid = centred_grid(*GRID, centre_mm)
        image_hu = resample(volume, self._grid).array
        # With contrast, blood stands out from muscle and liver. Without, all three count alike, and fat does not.
        blood = np.interp(image_hu, [-60, 30, 100, 200], [0, 0.6, 0.65, 1])
        self._blood, self._lung = (
            ndimage.gaussian_filter(part, 1.2) for part in (blood, np.float32(image_hu < LUNG_HU))
        )
        (inner_mm, outer_mm), inside = _template_points(), self._blood - self._lung

        def placed(points_mm: np.ndarray, pose: np.ndarray) -> np.ndarray:
            shift_mm, size, turn = np.split(pose * SPREADS, [3, 4])
            return np.asarray(Rotation.from_rotvec(turn).apply(points_mm) * np.exp(size) + centre_mm + shift_mm)

        def misfit(pose: np.ndarray) -> float:
            inner, outer = placed(inner_mm, pose), placed(outer_mm, pose)
            fit = self._read(inside, inner).mean() + 0.35 * self._read(self._lung, outer).mean()
            return float(PRIOR_WEIGHT * pose @ pose - fit)

        starts = np.pad(np.mgrid[-1:2, -1:2, -1:2].reshape(3, -1).T.astype(float), ((0, 0), (0, 4)))
        pose = optimize.minimize(misfit, min(starts, key=misfit), method="Powell", options={"xtol": 0.02}).x
        self.landmarks_mm = placed(STANDARD_HEART.landmarks_mm, pose)

    def _read(self, array: np.ndarray, points_mm: np.ndarray) -> np.ndarray:
        return np.asarray(
            ndimage.map_coordinates(array, self._grid.to_index(points_mm).T[::-1], order=1, mode="nearest")
        )

    def in_blood(self, knots_mm: np.ndarray, in_vein: int) -> np.ndarray:
        """The knots, each moved by a little and like its neighbours, so that they keep off lung, fat and muscle.

        The first `in_vein` lie in the vena cava, which is told from the aorta by the lung beside it.
        """
        veins = np.clip(in_vein - np.arange(len(knots_mm)), 0, 2) / 2
        knots_mm = knots_mm + np.outer(veins, VENA_CAVA_MM)
        steps_mm = np.mgrid[-4:5, -4:5, -4:5].reshape(3, -1).T * STRAY_MM / 4
        steps_mm = steps_mm[np.linalg.norm(steps_mm, axis=1) <= STRAY_MM]
        bends = 0.15 * np.square((steps_mm[:, None] - steps_mm) / STRAY_MM).sum(axis=2)
        costs, choices = np.zeros(len(steps_mm)), []
        for knot_mm, vein in zip(knots_mm, veins, strict=True):
            choices.append((costs + bends).argmin(axis=1))
            own = 0.1 * np.square(steps_mm / STRAY_MM).sum(axis=1) - self._read(self._blood, knot_mm + steps_mm)
            own -= 0.4 * vein * self._read(self._lung, knot_mm + steps_mm + BESIDE_MM)
            costs = (costs + bends).min(axis=1) + own
        chosen = [int(costs.argmin())]
        for before in choices[:0:-1]:
            chosen.append(before[chosen[-1]])
        return np.asarray(knots_mm + steps_mm[chosen[::-1]])
