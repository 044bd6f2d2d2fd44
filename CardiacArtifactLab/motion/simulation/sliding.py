"""The artifacts of a whole heart that slides along the still chest wall."""

import numpy as np

from ...core.progress import Progress
from ...core.volume import Volume, slab
from ..networks.stacks import slices_of
from ..physics.lattice import lattice_mm, strides_of, upsample
from ..physics.scanning import DeformingScanner, moments_of
from ..physics.spectrum import path_at
from ..results import Shot
from .displacements import Displacements

LATTICE_MM = 4.0
SLAB_MM = 24.0
MOMENTS = 29
"""A path of 20 mm a half turn moves 1 mm from one to the next."""


def sliding_change(volume: Volume, shot: Shot, displacements: Displacements, progress: Progress) -> np.ndarray:
    """What the motion adds to a shot's slices. The amounts of the `displacements` are those at the usual times."""
    own, slice_mm = range(len(volume.array))[slices_of(shot, volume)], volume.spacing_mm[2]
    amounts, (slice_stride, cell, _) = (
        path_at(displacements.amounts, moments_of(shot, MOMENTS)),
        strides_of(volume, LATTICE_MM),
    )
    change_hu, thickness = np.zeros((len(own), *volume.array.shape[1:]), np.float32), max(round(SLAB_MM / slice_mm), 1)
    margin = int(displacements.farthest_along_z_mm / slice_mm) + 2
    for start in own[::thickness]:
        progress((start - own.start) / len(own), "Adding motion")
        first, stop = max(start - margin, 0), min(start + thickness, own.stop)
        piece = slab(volume, slice(first, stop + margin))
        terms_mm = displacements.on_lattice(lattice_mm(piece, (slice_stride, cell, cell)))
        if terms_mm.any():
            scanner = DeformingScanner(
                piece, shot, amounts, upsample(terms_mm, [len(piece.array)], [slice_stride]), cell
            )
            added_hu = scanner.scanned(piece.array) - piece.array
            change_hu[start - own.start : stop - own.start] = added_hu[start - first : stop - first]
    return change_hu
