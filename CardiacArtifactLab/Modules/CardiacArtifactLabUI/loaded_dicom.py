"""What Slicer's DICOM loading leaves on a volume node: references to its files, and a transform that places slices."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import slicer

from CardiacArtifactLab.core.centerline import RAS_TO_LPS
from CardiacArtifactLab.core.volume import Volume
from CardiacArtifactLab.io.regridding import on_rectangular_grid


def acquisition_transform(node: Any) -> Any:
    """The transform that Slicer adds for a tilted gantry or uneven spacing: a vector at each corner of each slice."""
    transform = node.GetParentTransformNode()
    if not (transform and transform.IsA("vtkMRMLGridTransformNode") and node.IsA("vtkMRMLScalarVolumeNode")):
        return None
    grid = transform.GetTransformToParentAs("vtkOrientedGridTransform", False)
    vectors, image = grid and grid.GetDisplacementGrid(), node.GetImageData()
    return transform if vectors and image and vectors.GetDimensions() == (2, 2, image.GetDimensions()[2]) else None


def as_acquired(volume: Volume, node: Any) -> Volume:
    """The node's `volume` with each slice where its acquisition transform puts it."""
    if (transform := acquisition_transform(node)) is None:
        return volume
    corners_ras = volume.to_mm(np.outer(np.arange(volume.size[2]), [0, 0, 1])) * RAS_TO_LPS
    moved_ras = [transform.GetTransformToParent().TransformDoublePoint(*corner) for corner in corners_ras]
    positions_mm = np.array(moved_ras) * RAS_TO_LPS
    return on_rectangular_grid(volume.array, (volume.direction * volume.spacing_mm).T[:2], positions_mm)


def tags_of(node: Any) -> dict[str, str]:
    """The acquisition tags of a node's first file, while the DICOM database still has it."""
    uids, database = node.GetAttribute("DICOM.instanceUIDs"), getattr(slicer, "dicomDatabase", None)
    if uids and database and (path := database.fileForInstance(uids.split()[0])):
        from CardiacArtifactLab.io.dicom_files import DAMAGE  # pydicom is slow to load.
        from CardiacArtifactLab.io.dicom_frames import acquisition_tags

        with suppress(*DAMAGE):
            return acquisition_tags(Path(path))
    return {}


def study_of(node: Any) -> int:
    """The subject hierarchy's item for a node's study, or 0."""
    hierarchy = slicer.mrmlScene.GetSubjectHierarchyNode()
    item = node and node.GetScene() == slicer.mrmlScene and hierarchy.GetItemByDataNode(node)
    return hierarchy.GetItemAncestorAtLevel(item, "Study") if item else 0
