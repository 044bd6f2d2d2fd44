"""Slicer's `.mrk.json` markups."""

import json
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

from ..core.centerline import Centerline
from ..core.errors import InputError
from ..core.files import write_text
from ..core.limits import MAX_POINTS, MAX_TABLE_CELLS, require_at_most
from .point_lists import TO_LPS
from .text_tables import read_text

SCHEMA = (
    "https://raw.githubusercontent.com/slicer/slicer/master/Modules/Loadable/Markups/Resources/Schema/"
    "markups-schema-v1.0.3.json#"
)
SPARSE_MM = 5.0


def _rounded(line: Centerline) -> Centerline:
    """Slicer draws a spline through the control points. Where they are far apart, chords would cut the bends."""
    distances_mm = line.distances_mm
    steps_mm = np.diff(distances_mm)
    if len(steps_mm) < 2 or steps_mm.min() < 1e-3 or not SPARSE_MM < steps_mm.max() < 100:
        return line
    return Centerline(line.name, CubicSpline(distances_mm, line.points_mm, bc_type="natural")(line.stations_mm(1.0)))


def read_markups(path: Path) -> list[Centerline]:
    """Each curve or line is a centerline, and so is each point of a point list."""
    text, stem, centerlines = read_text(path), re.sub(r"(\.mrk)?\.json$", "", path.name, flags=re.IGNORECASE), []
    require_at_most(path, text.count('"position"'), MAX_POINTS, "points")
    require_at_most(path, text.count("{") + text.count("["), MAX_TABLE_CELLS, "lists and objects")
    try:
        markups = json.loads(text)["markups"]
        for number, markup in enumerate(markups, 1):
            name = str(markup.get("name") or (stem if len(markups) == 1 else f"{stem} {number}"))
            placed = [p for p in markup.get("controlPoints", []) if p.get("positionStatus", "defined") == "defined"]
            if not placed or markup.get("type") in ("ROI", "Plane", "Angle"):
                continue
            scale = TO_LPS[markup.get("coordinateSystem", "LPS").upper()]
            points_mm = np.array([point["position"] for point in placed], float) * scale
            if markup.get("type") == "Fiducial":
                centerlines += [
                    Centerline(str(p.get("label") or name), at) for p, at in zip(placed, points_mm, strict=True)
                ]
            else:
                centerlines.append(_rounded(Centerline(name, points_mm)))
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{path} is not a valid markups file ({error}). Save it again from Slicer.") from error
    return centerlines


def write_markups(centerlines: Sequence[Centerline], path: Path) -> None:
    """With every digit, since bfloat16 can turn the least shift of a point into a few HU."""
    markups = [
        {
            "type": "Curve",
            "name": line.name,
            "coordinateSystem": "LPS",
            "controlPoints": [{"position": point} for point in line.points_mm.tolist()],
        }
        for line in centerlines
    ]
    write_text(path, json.dumps({"@schema": SCHEMA, "markups": markups}) + "\n")
