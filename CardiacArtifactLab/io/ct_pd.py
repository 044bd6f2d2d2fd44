"""DICOM-CT-PD: helical projections, one view a file, with the geometry in private tags.

Its frame belongs to the table. Seen from there, the angle runs anticlockwise from 12 o'clock and z points into the
gantry. The columns run against the angle, and the rows against z. PatientPosition leads from there to LPS.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pydicom

from ..core.errors import InputError, warn
from ..core.files import natural_order
from ..core.geometry import Detector, Geometry
from ..core.limits import require_projection_count
from ..core.scan import WATER_PER_MM, Scan
from .dicom_files import DAMAGE, damaged, read_header

ROWS, COLUMNS, COLUMN_MM, ROW_MM, SHAPE = 0x70291010, 0x70291011, 0x70291002, 0x70291006, 0x7029100B
ANGLE, HEIGHT, RADIUS, DETECTOR_DISTANCE, CENTRAL_ELEMENT = 0x70311001, 0x70311002, 0x70311003, 0x70311031, 0x70311033
SPOT_ANGLE, SPOT_HEIGHT, SPOT_RADIUS, WATER = 0x7033100B, 0x7033100C, 0x7033100D, 0x70411001
LOGARITHM_TAKEN = 0x70391009
UP_DEG = {"S": -90, "P": 90, "DR": 0, "DL": 180}
"""Where 12 o'clock is in LPS for a patient who lies supine, prone, on the right side or on the left."""


def _numbers(header: pydicom.Dataset, tag: int, raw_type: str = "<f4") -> np.ndarray:
    """A private value, which is raw bytes when the file does not state its type."""
    value = header[tag].value
    return (np.frombuffer(value, raw_type) if isinstance(value, bytes) else np.ravel(value)).astype(float)


def _text(header: pydicom.Dataset, tag: int) -> str:
    value = header[tag].value if tag in header else None
    return (value.decode("ascii") if isinstance(value, bytes) else str(value or "")).strip(" \0")


@dataclass(frozen=True)
class _ViewFiles:
    paths: list[Path]
    shape: tuple[int, ...]
    head_first: bool

    def __getitem__(self, views: slice) -> np.ndarray:
        values = np.empty((len(self.paths[views]), *self.shape[1:]), np.float32)
        for view, path in zip(values, self.paths[views], strict=True):
            try:
                file = pydicom.dcmread(path)
                stored = np.frombuffer(file.PixelData, "<u2").reshape(file.Rows, file.Columns)
                upright = stored if stored.shape == view.shape else stored.T
                upright = upright[::-1] if self.head_first else upright[:, ::-1]
                view[:] = upright * float(file.RescaleSlope) + float(file.RescaleIntercept)
            except (*DAMAGE, AttributeError) as error:
                raise damaged(path) from error
        return values


def first_view_header(path: Path) -> pydicom.Dataset | None:
    """The header of a file, or of the first DICOM file directly in a folder, if that is a projection."""
    try:
        files = filter(Path.is_file, sorted(path.iterdir()) if path.is_dir() else [path])
        header = next(filter(None, map(read_header, files)), None)
    except DAMAGE:
        return None
    return header if header and ANGLE in header else None


def _patient_position(folder: Path, header: pydicom.Dataset) -> tuple[bool, float]:
    """Whether the head comes first, and the LPS angle of 12 o'clock."""
    position = str(header.get("PatientPosition") or "")
    if position[:2] not in ("HF", "FF") or position[2:] not in UP_DEG:
        warn(f"{folder} does not say how the patient lay. Head first and supine is assumed: check left and right.")
        position = "HFS"
    return position[:2] == "HF", UP_DEG[position[2:]]


def read_ct_pd(path: Path, water_per_mm: float | None) -> Scan:
    """From a folder or one of its files. A given `water_per_mm` replaces the one in the files."""
    folder, views, first = path if path.is_dir() else path.parent, [], None
    for path in filter(Path.is_file, folder.iterdir()):
        try:
            if (header := read_header(path)) is not None:
                first = first or header
                place = [_numbers(header, tag)[0] for tag in (ANGLE, HEIGHT, RADIUS)]
                spot = [
                    _numbers(header, tag)[0] if tag in header else 0 for tag in (SPOT_ANGLE, SPOT_HEIGHT, SPOT_RADIUS)
                ]
                views.append((int(header.get("InstanceNumber") or 0), natural_order(path.name), path, place + spot))
        except (*DAMAGE, KeyError, IndexError) as error:
            raise damaged(path) from error
    if first is None or len(views) < 3:
        raise InputError(f"{folder} holds no DICOM-CT-PD projections. Give the folder with one file per view.")
    _, _, paths, values = zip(*sorted(views), strict=True)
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
        shape, stated_water = _text(first, SHAPE), _text(first, WATER)
        if water_per_mm is None and not stated_water:
            warn(f"{folder} does not state the attenuation of water. {WATER_PER_MM} /mm is assumed; --water sets it.")
        water_per_mm = float(stated_water or WATER_PER_MM) if water_per_mm is None else water_per_mm
    except (KeyError, IndexError, ValueError) as error:
        raise InputError(f"{paths[0]} lacks a detector tag of DICOM-CT-PD. Export the series again.") from error
    if shape not in ("CYLINDRICAL", "FLAT"):
        raise InputError(
            f"The detector is {shape or 'of no stated shape'}. Only CYLINDRICAL and FLAT ones are supported."
        )
    if _text(first, LOGARITHM_TAKEN) == "NO":
        raise InputError(f"{folder} holds intensities, not line integrals. Export it with the logarithm taken.")
    head_first, up_deg = _patient_position(folder, first)
    inward, spot_mm = 1 if head_first else -1, radius_mm + spot_radius_mm
    geometry = Geometry(
        Detector(columns, rows, column_mm, row_mm, shape == "CYLINDRICAL"),
        float(radius_mm[0]),
        distance_mm,
        angles_deg=up_deg - inward * np.degrees(angle),
        table_mm=inward * height_mm,
        centre_column=np.array(centre_column - 1 if head_first else columns - centre_column),
        centre_row=np.array(rows - centre_row if head_first else centre_row - 1),
        source_shift_mm=np.column_stack(
            [
                -inward * spot_mm * np.sin(spot_angle),
                spot_mm * np.cos(spot_angle) - radius_mm[0],
                inward * spot_height_mm,
            ]
        ),
    )
    require_projection_count(folder, geometry.shape)
    return Scan(_ViewFiles(list(paths), geometry.shape, head_first), geometry, water_per_mm=water_per_mm)
