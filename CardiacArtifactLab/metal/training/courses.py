"""Random smooth courses through a patch of anatomy: within its soft tissue, beside its lungs, or along its skin."""

import numpy as np
from scipy import ndimage

from ...core.volume import Volume

STRIDE_MM = 4.0


class Terrain:
    """`welcome` is near 1 where a course may run, and falls off around that."""

    def __init__(self, welcome: Volume) -> None:
        self._welcome = welcome
        places_mm = welcome.to_mm(np.argwhere(welcome.array > 0.75)[:, ::-1])
        self._starts_mm = places_mm[np.abs(places_mm).max(axis=1, initial=0) < 36]

    def __bool__(self) -> bool:
        return len(self._starts_mm) > 10

    def start_mm(self, rng: np.random.Generator) -> np.ndarray:
        return np.asarray(rng.choice(self._starts_mm) + rng.normal(0, 0.7, 3))

    def walk(
        self, start_mm: np.ndarray, heading: np.ndarray, length_mm: float, bend: float, rng: np.random.Generator
    ) -> np.ndarray:
        """Waypoints. `bend` is the usual turn of one stride, in radians."""
        points_mm, turn = [start_mm], np.zeros(3)
        for _ in range(max(round(length_mm / STRIDE_MM), 2)):
            turn = 0.75 * turn + rng.normal(0, 0.66 * bend, 3)
            swerves = rng.normal(0, 0.22, (10, 3)) * (np.arange(10) > 0)[:, None]
            headings = heading / np.linalg.norm(heading) + turn + swerves
            headings /= np.linalg.norm(headings, axis=1, keepdims=True)
            ahead_mm = (points_mm[-1] + np.multiply.outer([STRIDE_MM, 2.5 * STRIDE_MM], headings)).reshape(-1, 3)
            at = self._welcome.to_index(ahead_mm).T[::-1]
            welcome = ndimage.map_coordinates(self._welcome.array, at, order=1, mode="nearest").reshape(2, -1).sum(0)
            heading = headings[np.argmax(welcome - 0.25 * np.linalg.norm(swerves, axis=1))]
            points_mm.append(points_mm[-1] + STRIDE_MM * heading)
        return np.array(points_mm)

    def through(
        self,
        start_mm: np.ndarray,
        heading: np.ndarray,
        lengths_mm: tuple[float, float],
        bend: float,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """A course that comes from the first length away, and goes on for the second."""
        before_mm = self.walk(start_mm, -heading, lengths_mm[0], bend, rng)
        return np.vstack([before_mm[:0:-1], self.walk(start_mm, start_mm - before_mm[1], lengths_mm[1], bend, rng)])


def terrains(patch: Volume) -> tuple[Terrain, Terrain, Terrain]:
    """The soft tissue and blood, their border with the lungs, and the air just beyond the skin."""
    coarse = Volume(patch.array[::2, ::2, ::2], 2 * patch.spacing_mm, patch.origin_mm)
    soft = ndimage.gaussian_filter(np.interp(coarse.array, [-400, -100, 20, 450, 800], [0, 0.85, 1, 1, 0.6]), 1.0)
    air = ndimage.binary_opening(coarse.array < -955, iterations=2)
    beyond = ndimage.gaussian_filter(air.astype(np.float32), 1.5)
    border = np.maximum(np.exp(-(((soft - 0.55) / 0.25) ** 2)) * (beyond < 0.05), 0.7 * soft)
    skin = np.exp(-(((beyond - 0.45) / 0.4) ** 2))
    return Terrain(coarse.with_array(soft)), Terrain(coarse.with_array(border)), Terrain(coarse.with_array(skin))
