"""What a page's viewer shows: stacks of pictures that are small enough to lie inside the page."""

import base64
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from PIL import Image

from ..anatomy.sampling import Sampler, axial_frames
from ..anatomy.straightening import VOXEL_MM, WIDTH, straighten
from ..core.centerline import Centerline
from ..core.volume import Volume, crop_around, reorient

View = dict[str, Any]
"""As `viewer.js` reads it: a `name`, a caption for each of its `places`, and `stacks` that have a picture for each."""

KNOTS_HU, KNOTS_GREY = (-1024, -250, 800, 1400, 3071), (0, 32, 212, 240, 255)
"""A picture has 256 greys, most of them for soft tissue and contrast. The viewer turns them back into HU."""
JPEG_QUALITY = 92
AXIAL_PIXELS, CORONAL_PIXELS = 34e6, 5e6
"""Of all stacks of a view together. Beyond them, slices are left out evenly."""
TURN_STEP_DEG = 10
VESSEL_MARGIN_MM, LEAD_MARGIN_MM = 15.0, 60.0
WINDOWS_HU = {
    "Coronaries": (-250, 650),
    "Leads": (-350, 850),
    "Soft tissue": (-160, 240),
    "Chest": (-1000, 400),
    "Bone": (-400, 1400),
}
_GREYS = np.rint(np.interp(np.arange(KNOTS_HU[0], KNOTS_HU[-1] + 1), KNOTS_HU, KNOTS_GREY)).astype(np.uint8)
VIEWER_SETTINGS = {"windows": list(WINDOWS_HU.items()), "hu": np.interp(range(256), KNOTS_GREY, KNOTS_HU).tolist()}


def _picture(plane_hu: np.ndarray) -> str:
    whole_hu = np.rint(np.clip(plane_hu.astype(np.float32), KNOTS_HU[0], KNOTS_HU[-1])).astype(np.int16)
    Image.fromarray(_GREYS[whole_hu - KNOTS_HU[0]]).save(jpeg := io.BytesIO(), "JPEG", quality=JPEG_QUALITY)
    return base64.b64encode(jpeg.getvalue()).decode()


def _stack(label: str, planes_hu: Iterable[np.ndarray], aspect: float) -> dict[str, Any]:
    return {"label": label, "aspect": round(float(aspect), 4), "pictures": list(map(_picture, planes_hu))}


def _slice_view(name: str, volumes: Mapping[str, Volume], axis: int, pixels: float) -> View:
    """Along an array axis of upright volumes: 0 is axial, from the head down, and 1 coronal, from the front."""
    grid = next(iter(volumes.values()))
    count, step = grid.array.shape[axis], int(np.ceil(len(volumes) * grid.array.size / pixels))
    numbers = range(min(step, count) // 2, count, step)[:: 1 if axis else -1]
    extent_mm, apart_mm = grid.size * grid.spacing_mm, step * grid.spacing_mm[2 - axis]
    stacks = []
    for label, volume in volumes.items():
        planes = volume.array[::-1].swapaxes(0, 1) if axis else volume.array
        stacks.append(_stack(label, (planes[n] for n in numbers), extent_mm[0] / extent_mm[1 + axis]))
    places = [f"Slice {n} of {len(numbers)}, {apart_mm:.1f} mm apart" for n in range(1, len(numbers) + 1)]
    return {"name": name, "places": places, "stacks": stacks}


def slice_views(volumes: Mapping[str, Volume], around: Sequence[np.ndarray] = (), margin_mm: float = 0) -> list[View]:
    """Axial and coronal slices of labelled volumes, cropped to the points of the lines `around` if there are any."""
    by_grid: dict[bytes, dict[str, Volume]] = {}
    for label, volume in volumes.items():
        shown = crop_around(reorient(volume), np.concatenate(around), margin_mm) if around else reorient(volume)
        grid = np.rint(100 * np.array([shown.origin_mm, shown.spacing_mm, shown.size])).astype(int)
        by_grid.setdefault(grid.tobytes(), {})[label] = shown
    return [
        _slice_view(plane + f", {next(iter(alike))}" * (len(by_grid) > 1), alike, axis, pixels / len(by_grid))
        for alike in by_grid.values()
        for axis, (plane, pixels) in enumerate({"Axial": AXIAL_PIXELS, "Coronal": CORONAL_PIXELS}.items())
    ]


def vessel_views(name: str, vessels: Mapping[str, tuple[Volume, np.ndarray, np.ndarray | None]]) -> list[View]:
    """The straightened vessel through half a turn, of each volume along its points and their distances, in mm.

    A single point has no such view.
    """
    angles_deg, stacks = np.arange(0, 180, TURN_STEP_DEG), []
    for label, (volume, points_mm, distances_mm) in vessels.items():
        if len(points_mm) < 2:
            return []
        straight = straighten(volume, Centerline(name, points_mm), distances_mm)
        length, middles_mm = len(straight.array), straight.to_mm([(straight.size - 1) / 2] * len(angles_deg))
        cuts = Sampler(straight).patches(middles_mm, axial_frames(angles_deg), (length, 1, WIDTH), [VOXEL_MM] * 3)
        stacks.append(_stack(label, (cut[:, 0].T for cut in cuts), length / WIDTH))
    places = [f"Turned by {angle_deg}°, {WIDTH * VOXEL_MM:.0f} mm wide" for angle_deg in angles_deg]
    return [{"name": f"{name}, straightened", "places": places, "stacks": stacks}]
