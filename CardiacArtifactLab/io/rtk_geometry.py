"""RTK's geometry file, and the upright detector that stands in for a tilted one. RTK's x, y and z are L, S and -P."""

from dataclasses import dataclass, fields, replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from scipy.spatial.transform import Rotation

from ..core.errors import InputError

ELEMENTS = (
    ("GantryAngle", "Angle"),
    ("SourceToIsocenterDistance",),
    ("SourceToDetectorDistance",),
    ("SourceOffsetX",),
    ("SourceOffsetY",),
    ("ProjectionOffsetX",),
    ("ProjectionOffsetY",),
    ("InPlaneAngle",),
    ("OutOfPlaneAngle",),
    ("RadiusCylindricalDetector",),
)
"""In the order of the fields of `RtkViews`, each with its older name."""


@dataclass(frozen=True, eq=False)
class RtkViews:
    """RTK's parameters of each view, in degrees and millimetres."""

    angle: np.ndarray
    to_axis: np.ndarray
    to_detector: np.ndarray
    source_x: np.ndarray
    source_y: np.ndarray
    offset_x: np.ndarray
    offset_y: np.ndarray
    in_plane: np.ndarray
    out_of_plane: np.ndarray
    radius: np.ndarray

    def select(self, views: np.ndarray) -> "RtkViews":
        return RtkViews(*(getattr(self, field.name)[views] for field in fields(self)))

    @property
    def tilt_deg(self) -> float:
        return float(np.abs((np.array([self.in_plane, self.out_of_plane]) + 180) % 360 - 180).max())

    @property
    def _tilts(self) -> np.ndarray:
        """From the untilted gantry's frame to the detector's."""
        return Rotation.from_euler("xz", -np.column_stack([self.out_of_plane, self.in_plane]), True).as_matrix()

    def upright(self, centre_mm: np.ndarray) -> tuple["RtkViews", np.ndarray]:
        """The same sources before untilted detectors at one distance, which meet the same ray at `centre_mm`.

        Also, for each view, the 3 × 3 matrix that takes their (u, v, 1) to the real detector's, up to a factor.
        """
        zeros = np.zeros_like(self.angle)
        x, y, to_axis = np.einsum("vji,jv->iv", self._tilts, [self.source_x, self.source_y, self.to_axis])
        to_detector = to_axis + np.mean(self.to_detector - self.to_axis)
        rays = np.einsum("vji,vjk->vik", self._tilts, self._rays())
        middle = rays @ [*centre_mm, 1]
        offset_x, offset_y = (
            np.column_stack([x, y]) - centre_mm - middle[:, :2] * (to_detector / middle[:, 2])[:, None]
        ).T
        upright = replace(self, to_axis=to_axis, to_detector=to_detector, source_x=x, source_y=y)
        upright = replace(upright, offset_x=offset_x, offset_y=offset_y, in_plane=zeros, out_of_plane=zeros)
        return upright, np.linalg.solve(rays, upright._rays())

    def _rays(self) -> np.ndarray:
        """The matrices that take a point (u, v, 1) of the detector to the ray from the source to it."""
        rays = np.tile(np.eye(3), (len(self.angle), 1, 1))
        rays[:, :, 2] = np.column_stack(
            [self.offset_x - self.source_x, self.offset_y - self.source_y, -self.to_detector]
        )
        return rays


def read_rtk_views(path: Path) -> RtkViews:
    """A constant parameter stands at the root of the file, and one that is zero is left out."""
    try:
        root = ElementTree.parse(path).getroot()
        views = root.findall("Projection")
        if root.tag != "RTKThreeDCircularGeometry" or not views:
            raise ValueError("no RTKThreeDCircularGeometry with projections")
        shared = {child.tag.lower(): child.text for child in root}
        given = [shared | {child.tag.lower(): child.text for child in view} for view in views]
        values = np.array(
            [
                [float(next(filter(None, (view.get(name.lower()) for name in names)), 0)) for view in given]
                for names in ELEMENTS
            ]
        )
        if not np.isfinite(values).all():
            raise ValueError("a value is not finite")
        return RtkViews(*values)
    except (OSError, ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f"{path} is not a readable RTK geometry ({error}). Give the scan's XML file.") from error
