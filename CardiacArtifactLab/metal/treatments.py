"""What each method changes in the slices that it is given, and where it finds the metal."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..core.centerline import Centerline
from ..core.changes import as_float
from ..core.progress import Progress
from ..core.volume import Volume, slab
from ..learning.inference import Networks
from .baselines import THRESHOLDS_HU, nmar, second_pass, threshold_metal
from .image_only import remove_leads
from .linking import lead_courses, lead_labels, named, points_of
from .networks import CLIP_HU
from .projections import dypar, subtract_shadows
from .rescan import RawRescan, VirtualRescan
from .results import SEARCHING_METHODS

LABEL_REACH_MM = 6.0


class Treated(NamedTuple):
    change_hu: np.ndarray
    probability: np.ndarray
    labels: np.ndarray
    curves: list[Centerline]


def _reinsert(change_hu: np.ndarray, image_hu: np.ndarray, probability: np.ndarray, labels: np.ndarray) -> None:
    """Paint the leads where they were in the middle of the scan, as bright as it shows them, with a soft edge."""
    if labels.any():
        at = np.nonzero(labels)
        # On the extended scale, an electrode is brighter than the rest of its lead.
        near = KDTree(np.transpose(at)).query(np.transpose(at), np.arange(min(30, len(at[0]))) + 1)[1]
        lead_hu = np.maximum(image_hu[at][near].max(axis=1), min(np.percentile(image_hu[at], 95), CLIP_HU))
        change_hu[at] += np.minimum(5 * probability[at] - 2.5, 1) * (lead_hu - image_hu[at] - change_hu[at])


@dataclass(frozen=True, eq=False)
class Treatment:
    """`raw` is the scan behind the image, if there is one."""

    method: str
    reinsert: bool
    raw: RawRescan | None
    networks: Networks
    device: str

    def apply(self, upright: Volume, at: slice, curves: list[Centerline], progress: Progress) -> Treated:
        """The searching methods treat the leads along `curves`. The others find their own."""
        raw, networks, device, image = self.raw, self.networks, self.device, slab(upright, at)
        if self.method in THRESHOLDS_HU:
            return self._by_threshold(image, progress)
        if raw and self.method not in SEARCHING_METHODS:
            change_hu, probability = dypar(raw, self.method == "dypar+", networks, device, progress)
            curves = named(lead_courses(image.with_array(probability)))
        elif raw and curves and self.method == "subtract":
            change_hu, probability = subtract_shadows(raw, at, points_of(curves), networks, device, progress)
        else:
            change_hu, probability = remove_leads(image, points_of(curves), networks, device, progress)
        labels = lead_labels(image.with_array(probability), curves, LABEL_REACH_MM)
        if self.reinsert:
            _reinsert(change_hu, image.array, probability, labels)
        return Treated(change_hu, probability, labels, curves)

    def _by_threshold(self, image: Volume, progress: Progress) -> Treated:
        rescan = self.raw or VirtualRescan(as_float(image), self.device)
        metal, repair = threshold_metal(image.array, self.method), nmar if self.method == "nmar" else second_pass
        probability = metal.astype(np.float32)
        change_hu = repair(rescan, metal, progress) if metal.any() else np.zeros_like(probability)
        change_hu[metal] *= not self.reinsert
        curves = named(lead_courses(image.with_array(probability)))
        return Treated(change_hu, probability, metal.astype(np.uint8), curves)
