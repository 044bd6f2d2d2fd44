"""DICOM-CT-PD: helical projections, one view a file, with the geometry in private tags.

Its x and y point right and anterior, its columns run against the rotation angle, and its rows run toward the feet.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pydicom

from ..core.errors import InputError
from ..core.geometry import Detector, Geometry
from ..core.limits import require_projection_count
from ..core.scan import Scan
from .dicom_series import DAMAGE, damaged, read_header

ROWS, COLUMNS, COLUMN_MM, ROW_MM, SHAPE = 0x70291010, 0x70291011, 0x70291002, 0x70291006, 0x7029100B
ANGLE, HEIGHT, RADIUS, DETECTOR_DISTANCE, CENTRAL_ELEMENT = 0x70311001, 0x70311002, 0x70311003, 0x70311031, 0x70311033
SPOT_ANGLE, SPOT_HEIGHT, SPOT_RADIUS, WATER = 0x7033100B, 0x7033100C, 0x7033100D, 0x70411001


def _numbers(header: pydicom.Dataset, tag: int, raw_type: str = "<f4") -> np.ndarray:
    """A private value, which is raw bytes when the file does not state its type."""
    value = header[tag].value
    return (np.frombuffer(value, raw_type) if isinstance(value, bytes) else np.ravel(value)).astype(float)


def _text(header: pydicom.Dataset, tag: int) -> str:
    value = header[tag].value
    return (value.decode("ascii") if isinstance(value, bytes) else str(value)).strip(" \0")


@dataclass(frozen=True)
class _ViewFiles:
    paths: list[Path]
    shape: tuple[int, ...]

    def __getitem__(self, views: slice) -> np.ndarray:
        values = np.empty((len(self.paths[views]), *self.shape[1:]), np.float32)
        for view, path in zip(values, self.paths[views], strict=True):
            try:
                file = pydicom.dcmread(path)
                stored = np.frombuffer(file.PixelData, "<u2").reshape(file.Rows, file.Columns)
                upright = stored if stored.shape == view.shape else stored.T
                view[:] = upright[::-1, ::-1] * float(file.RescaleSlope) + float(file.RescaleIntercept)
            except (*DAMAGE, AttributeError) as error:
                raise damaged(path) from error
        return values


def holds_projections(folder: Path) -> bool:
    """Whether the first DICOM file directly in a folder is a projection."""
    try:
        headers = (read_header(path) for path in sorted(folder.iterdir()) if path.is_file())
        return ANGLE in next((header for header in headers if header is not None), ())
    except DAMAGE:
        return False


def read_ct_pd(folder: Path) -> Scan:
    views, first = [], None
    for path in sorted(path for path in folder.iterdir() if path.is_file()):
        try:
            if (header := read_header(path)) is not None:
                first = first or header
                place = [_numbers(header, tag)[0] for tag in (ANGLE, HEIGHT, RADIUS)]
                spot = [
                    _numbers(header, tag)[0] if tag in header else 0 for tag in (SPOT_ANGLE, SPOT_HEIGHT, SPOT_RADIUS)
                ]
                views.append((int(header.get("InstanceNumber") or 0), path, place + spot))
        except (*DAMAGE, KeyError, IndexError) as error:
            raise damaged(path) from error
    if first is None or len(views) < 3:
        raise InputError(f"{folder} holds no DICOM-CT-PD projections. Give the folder with one file per view.")
    _, paths, values = zip(*sorted(views), strict=True)
    angle, height_mm, radius_mm, spot_angle, spot_height_mm, spot_radius_mm = np.transpose(values)
    steps = np.abs(np.diff(angle := np.unwrap(angle)))
    if abs(steps / np.median(steps) - 1)[worst := np.abs(steps - np.median(steps)).argmax()] > 0.5:
        raise InputError(f"A view is missing or repeated after {paths[worst].name}. Copy the series again.")
    try:
        columns, rows = (int(_numbers(first, tag, "<u2")[0]) for tag in (COLUMNS, ROWS))
        column_mm, row_mm, distance_mm = (
            float(_numbers(first, tag)[0]) for tag in (COLUMN_MM, ROW_MM, DETECTOR_DISTANCE)
        )
        centre_column, centre_row = _numbers(first, CENTRAL_ELEMENT)
        shape, water_per_mm = _text(first, SHAPE), float(_text(first, WATER))
    except (KeyError, IndexError, ValueError) as error:
        raise InputError(f"{paths[0]} lacks a detector tag of DICOM-CT-PD. Export the series again.") from error
    if shape not in ("CYLINDRICAL", "FLAT"):
        raise InputError(f"The detector is {shape}. Only CYLINDRICAL and FLAT ones are supported.")
    spot_mm = radius_mm + spot_radius_mm
    geometry = Geometry(
        Detector(columns, rows, column_mm, row_mm, shape == "CYLINDRICAL"),
        float(radius_mm[0]),
        distance_mm,
        angles_deg=np.degrees(angle) - 90,
        table_mm=height_mm,
        centre_column=np.array(columns - centre_column),
        centre_row=np.array(rows - centre_row),
        source_shift_mm=np.column_stack(
            [spot_mm * np.sin(spot_angle), spot_mm * np.cos(spot_angle) - radius_mm[0], spot_height_mm]
        ),
    )
    require_projection_count(folder, geometry.shape)
    return Scan(_ViewFiles(list(paths), geometry.shape), geometry, water_per_mm=water_per_mm)
