"""Projections with an RTK geometry file. RTK's x, y and z are L, S and -P."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ..core.errors import InputError
from ..core.geometry import Detector, Geometry
from ..core.limits import require_projection_count
from ..core.scan import Scan
from ..core.volume import reorient
from .itk_images import read_image

PARAMETERS = (
    "GantryAngle",
    "SourceToIsocenterDistance",
    "SourceToDetectorDistance",
    "SourceOffsetX",
    "SourceOffsetY",
    "ProjectionOffsetX",
    "ProjectionOffsetY",
    "InPlaneAngle",
    "OutOfPlaneAngle",
    "RadiusCylindricalDetector",
)


def _parameters(path: Path) -> dict[str, np.ndarray]:
    """Per view. A constant one stands at the root of the file, and one that is zero is left out."""
    try:
        root = ElementTree.parse(path).getroot()
        views = root.findall("Projection")
        if root.tag != "RTKThreeDCircularGeometry" or not views:
            raise ValueError("no RTKThreeDCircularGeometry with projections")
        given = {n: np.array([float(v.findtext(n) or root.findtext(n) or 0) for v in views]) for n in PARAMETERS}
        if not np.isfinite(list(given.values())).all():
            raise ValueError("a value is not finite")
        return given
    except (OSError, ElementTree.ParseError, ValueError) as error:
        raise InputError(f"{path} is not a readable RTK geometry ({error}). Give the scan's XML file.") from error


def read_rtk(projections_path: Path, geometry_path: Path) -> Scan:
    given, stack = _parameters(geometry_path), read_image(projections_path)
    require_projection_count(projections_path, stack.array.shape)
    angle, to_axis, to_detector, source_x, source_y, offset_x, offset_y, in_plane, out_of_plane, radius = given.values()
    curved = bool(radius.any())
    tilted = np.abs(np.sin(np.radians([in_plane, out_of_plane]) / 2)).max() > 1e-4
    if tilted or not np.allclose(np.abs(stack.direction), np.eye(3), atol=1e-4):
        raise InputError(f"{geometry_path} has a tilted gantry or a turned detector. Only upright ones are supported.")
    if not to_detector.all() or np.ptp(to_detector - to_axis) > 0.5:
        raise InputError(f"{geometry_path} has parallel rays or a moving detector distance, which are not supported.")
    if curved and (not np.allclose(radius, to_detector) or np.ptp(source_x - offset_x) > 1e-3):
        raise InputError(f"{geometry_path} has a curved detector that is not centred on the source: not supported.")
    stack = reorient(stack, np.diag([1, 1, stack.direction[2, 2]]))
    (column_mm, row_mm, _), (u_mm, v_mm, _) = stack.spacing_mm.tolist(), stack.origin_mm
    geometry = Geometry(
        Detector(stack.array.shape[2], stack.array.shape[1], column_mm, row_mm, curved),
        float(to_axis.mean()),
        float(to_detector.mean()),
        angles_deg=np.unwrap(angle, period=360) - 90,
        table_mm=source_y,
        centre_column=-(u_mm + offset_x) / column_mm,
        centre_row=(source_y - v_mm - offset_y) / row_mm,
        source_shift_mm=np.column_stack([source_x, to_axis - to_axis.mean(), np.zeros_like(angle)]),
    )
    if stack.array.max() > 100:
        raise InputError(f"{projections_path} holds counts, not line integrals. Take -log(I / I0) first.")
    return Scan(stack.array, geometry)
