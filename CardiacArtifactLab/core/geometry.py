"""Where the source and the detector are in each view. docs/geometry.md has the definitions."""

from dataclasses import dataclass, field, replace

import numpy as np

from .errors import InputError

PER_VIEW = ("angles_deg", "table_mm", "centre_column", "centre_row", "source_shift_mm")


@dataclass(frozen=True)
class Detector:
    """The pixels of a detector.

    Args:
        columns: The number of pixels across the fan.
        rows: The number of pixels along the axis of rotation.
        column_mm: The width of a pixel at the detector, in mm.
        row_mm: The height of a pixel at the detector, in mm.
        curved: Whether the detector is an arc around the source, and not a flat panel.

    Example:
        >>> panel = cal.Detector(columns=512, rows=384, column_mm=0.8, row_mm=0.8, curved=False)
    """

    columns: int
    rows: int
    column_mm: float
    row_mm: float
    curved: bool


@dataclass(frozen=True, eq=False)
class Geometry:
    """Where the source and the detector are in each view of a scan around the z axis.

    A value that belongs to each view may also be given once for all. The geometry page has the definitions.

    Args:
        detector: The detector's pixels.
        source_distance_mm: The distance from the source to the axis, in mm.
        detector_distance_mm: The distance from the source to the detector, in mm.
        angles_deg: The source's angle in each view, in degrees from +x toward +y.
        table_mm: The source's z in each view, in mm.
        centre_column: The column at which the ray through the axis meets the detector, in each view.
        centre_row: The row at which that ray meets the detector, in each view.
        source_shift_mm: How far the focal spot alone is moved in each view, in mm: along the columns, outward, and
            along z.
        times_s: The time of each view in seconds, which gating needs.

    Example:
        >>> panel = cal.Detector(512, 384, 0.8, 0.8, curved=False)
        >>> cal.Geometry(panel, 1000, 1500, np.arange(360), 0, 255.5, 191.5).shape
        (360, 384, 512)
    """

    detector: Detector
    source_distance_mm: float
    detector_distance_mm: float
    angles_deg: np.ndarray
    table_mm: np.ndarray
    centre_column: np.ndarray
    centre_row: np.ndarray
    source_shift_mm: np.ndarray = field(default_factory=lambda: np.zeros(3))
    times_s: np.ndarray | None = None

    def __post_init__(self) -> None:
        views = np.size(self.angles_deg)
        for name in (*PER_VIEW, *([] if self.times_s is None else ["times_s"])):
            values = np.asarray(getattr(self, name), float)
            shape = (views, 3) if name == "source_shift_mm" else (views,)
            if values.shape not in (shape, shape[1:]) or not np.isfinite(values).all():
                raise InputError(f"The geometry has {views} views, but its {name} does not fit them or is not finite.")
            object.__setattr__(self, name, np.broadcast_to(values, shape).copy())
        if views and np.ptp(self.angles_deg) <= 360 and (np.abs(np.diff(self.angles_deg)) > 300).any():
            object.__setattr__(self, "angles_deg", np.unwrap(self.angles_deg, period=360))
        pixels = self.detector
        if not (views and 0 < self.source_distance_mm <= self.detector_distance_mm):
            raise InputError("The geometry needs views, and a detector beyond the axis. Check its distances.")
        if min(pixels.columns, pixels.rows) < 1 or not min(pixels.column_mm, pixels.row_mm) > 0:
            raise InputError("The detector needs pixels of a positive size. Check the geometry.")

    @property
    def shape(self) -> tuple[int, int, int]:
        """The shape of the projections: views, rows, columns."""
        return len(self.angles_deg), self.detector.rows, self.detector.columns

    def select(self, views: slice | np.ndarray) -> "Geometry":
        """The geometry of some of the views.

        Args:
            views: A slice, or the numbers of the views.
        """
        chosen = {name: getattr(self, name)[views] for name in PER_VIEW}
        return replace(self, **chosen, times_s=None if self.times_s is None else self.times_s[views])

    def vectors(self) -> np.ndarray:
        """Eight numbers for each view, as the projectors take them.

        They are the source's x, y and z; the cosine and sine of the angle; the source's distance from the detector; and
        the column and row at which the perpendicular from the source meets the detector.
        """
        cos, sin = np.cos(np.radians(self.angles_deg)), np.sin(np.radians(self.angles_deg))
        along, outward, up = self.source_shift_mm.T
        radius_mm = self.source_distance_mm + outward
        source = [radius_mm * cos - along * sin, radius_mm * sin + along * cos, self.table_mm + up]
        foot = [self.centre_column + along / self.detector.column_mm, self.centre_row + up / self.detector.row_mm]
        return np.stack([*source, cos, sin, self.detector_distance_mm + outward, *foot], axis=1)

    def fan_angles(self) -> np.ndarray:
        """Each ray's angle `[view, column]` from the ray through the axis, in radians."""
        vectors = self.vectors()
        ratio = (np.arange(self.detector.columns) - vectors[:, 6:7]) * self.detector.column_mm / vectors[:, 5:6]
        along, outward, _ = self.source_shift_mm.T
        return (ratio if self.detector.curved else np.arctan(ratio)) + np.arctan2(
            along, self.source_distance_mm + outward
        )[:, None]

    @property
    def field_radius_mm(self) -> float:
        """The radius of the field of view."""
        return float(self.source_distance_mm * np.sin(np.abs(self.select(slice(1)).fan_angles()).max()))
