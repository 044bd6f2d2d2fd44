"""A block of a chest as a coronary angiography shows it, with any contrast in the left heart and in the right."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import ndimage

from ...anatomy.texture import smooth_field
from ...anatomy.vessels import fill
from ...core.volume import Volume
from ..results import MAIN_ARTERIES
from .chests import BLOOD, LEFT, LUNG_HU, RIGHT, Chest

LEAST_OWN_CONTRAST_HU = 150
WALLS_MM = {"left ventricle": (6, 14), "right ventricle": (1.5, 5)}
THIN_WALL_MM = (0.8, 2.2)


class Angiogram:
    """`volume` is `block` filled from around `centre_mm`, along the columns of `frame`, which may stretch it."""

    def __init__(
        self,
        chest: Chest,
        block: Volume,
        centre_mm: np.ndarray,
        frame: np.ndarray,
        lumen_hu: float,
        rng: np.random.Generator,
    ) -> None:
        self._chest, self._rng, self._lumen_hu, self._voxel_mm = chest, rng, lumen_hu, float(block.spacing_mm[0])
        place = centre_mm[None], frame[None], block.array.shape, block.spacing_mm
        self.volume = block.with_array(chest.tissues.patches(*place)[0])
        self.distance_mm: Callable[[str], np.ndarray] = cache(lambda name: chest.distances[name].patches(*place)[0])
        self._muscle_hu = rng.uniform(45, 75) + lumen_hu * rng.uniform(0.02, 0.14)
        washed_out = rng.random() < 0.45
        self._right_hu = self._muscle_hu + (lumen_hu - self._muscle_hu) * rng.uniform(
            *(-0.05, 0.3) if washed_out else (0.3, 1.2)
        )
        if chest.right_hu is None:
            self._rescale()
        elif chest.blood_hu > LEAST_OWN_CONTRAST_HU and rng.random() < 0.45:
            self._enhance(chest.right_hu)
        else:
            self._repaint()

    def _field(self, cell_mm: float) -> np.ndarray:
        return smooth_field(self.volume.array.shape, max(cell_mm / self._voxel_mm, 1), self._rng)

    def _nearest_mm(self, names: tuple[str, ...]) -> np.ndarray:
        return np.min([self.distance_mm(name) for name in names], axis=0)

    def _mixed_right_hu(self) -> np.ndarray:
        """Contrast that has not mixed streams through the right heart."""
        streams = np.maximum(self._field(self._rng.uniform(4, 12)) - self._rng.uniform(0.3, 3), 0)
        return (
            self._right_hu * (1 + self._rng.uniform(0, 0.2) * self._field(9))
            + self._rng.uniform(0, 1.2) * self._lumen_hu * streams
        )

    def _rescale(self) -> None:
        """Where the chambers are unknown, all that is bright changes together."""
        blood_hu = max(self._chest.blood_hu, 110)
        knots_hu = [-1100, -100, min(0.45 * blood_hu, 110), 0.85 * blood_hu, blood_hu, 3000]
        wanted_hu = [-1100, -100, self._muscle_hu, min(self._right_hu, self._lumen_hu), self._lumen_hu, 3000]
        self.volume.array[:] = np.interp(self.volume.array, knots_hu, wanted_hu)

    def _enhance(self, own_right_hu: float) -> None:
        """The scan's own chambers, each side at its new level."""
        array, own_left_hu = self.volume.array, self._chest.blood_hu
        left_mm = self._nearest_mm((*LEFT, "descending aorta"))
        left = np.clip(0.5 + (self._nearest_mm(RIGHT) - left_mm) / 4, 0, 1)
        own_muscle_hu = 25 + 0.42 * own_left_hu
        own_hu = left * own_left_hu + (1 - left) * max(own_right_hu, own_muscle_hu + 40)
        share = (array - own_muscle_hu) / (np.minimum(own_hu, 1.2 * own_left_hu) - own_muscle_hu)
        # Steepening the edges makes up for the scan's thick slices and its own motion.
        blood = np.clip((share - 0.45) * self._rng.uniform(1.2, 3) + 0.5, 0, 1)
        blood_hu = left * self._lumen_hu + (1 - left) * self._mixed_right_hu()
        tissue_hu = np.interp(array, [-1100, 0, own_muscle_hu], [-1100, 0, self._muscle_hu]).astype(np.float32)
        near_mm = np.minimum(self.distance_mm("sac") - 3, self.distance_mm("descending aorta") - 3)
        fill(array, near_mm, tissue_hu + blood * (blood_hu - tissue_hu), 4)

    def _repaint(self) -> None:
        """New chambers in the sac, with sharp and trabeculated walls, and more or less fat around them."""
        rng, array, edge_mm, sac_mm = self._rng, self.volume.array, self._voxel_mm, self.distance_mm("sac")
        bulges, rough = self._field(rng.uniform(10, 20)), self._field(rng.uniform(1.6, 3.5))
        fat_hu, fat_mm, grown_mm = rng.uniform(-115, -60), 0.5 + 9 * rng.random() ** 2, rng.uniform(0, 9)
        solid_mm = np.maximum(sac_mm - 1, (LUNG_HU - ndimage.gaussian_filter(array, 0.6)) / 200)
        if rng.random() < 0.5:  # A pad of fat outside the pericardium.
            pad_mm = np.maximum(sac_mm - rng.uniform(0, 7) * (1 + bulges), 1 - self.distance_mm("wall"))
            fill(array, np.where(array < 0, pad_mm, 9), fat_hu, edge_mm)
            solid_mm = np.minimum(solid_mm, np.maximum(pad_mm, sac_mm))
        fill(array, solid_mm, fat_hu + rng.uniform(0, 14) * rough, edge_mm)
        fill(array, np.maximum(np.abs(sac_mm) - rng.uniform(-0.2, 0.8), solid_mm), rng.uniform(-30, 40), edge_mm)
        groove_mm = rng.uniform(2, 5) + fat_mm * rng.uniform(0.3, 1) - self._nearest_mm(MAIN_ARTERIES)
        room_mm = np.maximum(sac_mm + fat_mm * (1 + 0.3 * bulges), groove_mm)
        walls_mm = {name: rng.uniform(*WALLS_MM.get(name, THIN_WALL_MM)) for name in BLOOD}
        outer_mm = {name: self.distance_mm(name) - walls_mm[name] for name in BLOOD}
        right_hu, lumens = self._mixed_right_hu(), []
        for name in BLOOD:
            is_tube, own_mm = "aorta" in name, outer_mm[name]
            if not is_tube:
                own_mm = np.maximum(own_mm - grown_mm * rng.uniform(0.4, 1) + 1.5 * bulges, room_mm)
                # Chambers of one side open into each other. A wall parts the two sides.
                others = RIGHT if name in LEFT else LEFT
                own_mm = np.maximum(own_mm, (outer_mm[name] - np.min([outer_mm[n] for n in others], axis=0)) / 2)
            if own_mm.min() < edge_mm:
                fill(array, own_mm, self._muscle_hu + 6 * bulges, edge_mm)
                strands_mm = 0 if is_tube else rng.uniform(0, 3.5) * (rough + 0.4) * np.clip(0.9 + 0.6 * bulges, 0, 1)
                inner_mm = np.maximum(own_mm + walls_mm[name] + strands_mm, own_mm + 0.6 * walls_mm[name])
                lumens.append((inner_mm, right_hu if name in RIGHT else self._lumen_hu * rng.uniform(0.92, 1.08)))
        for inner_mm, value_hu in lumens[::-1]:
            fill(array, inner_mm, value_hu, edge_mm)
