"""Finding the CT volumes among DICOM files."""

import hashlib
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from ..core.errors import InputError, warn
from ..core.files import files_under, natural_order
from .dicom_files import DAMAGE, PREAMBLE_BYTES, damaged, read_header, stored_pixels
from .dicom_frames import Frame, frames_of
from .dicom_grouping import MIN_SLICES, Parts, by_position, grouped, heights_mm, volumes_among


class NoSeries(InputError):
    """The files hold no CT volume in DICOM."""


@dataclass(frozen=True)
class Series:
    """The slices of one volume, whose slabs may overlap."""

    label: str
    frames: list[Frame]


def _read_frames(paths: Iterable[Path]) -> tuple[list[Frame], set[str]]:
    """The CT slices, and the modalities that were seen."""
    frames: list[Frame] = []
    modalities = set()
    for path in paths:
        if (header := read_header(path)) is None:
            may_be_a_slice = path.suffix.lower() in ("", ".dcm", ".ima") and not path.name.startswith(".")
            if may_be_a_slice and path.stat().st_size < PREAMBLE_BYTES:
                warn(f"{path} is empty or too short for DICOM. If it was a slice, the volume is incomplete.")
            continue
        try:
            # pydicom's warnings quote the values of tags, which may identify the patient.
            with warnings.catch_warnings(action="ignore"):
                if "LOCALIZER" in (header.get("ImageType") or ""):
                    continue
                modalities.add(modality := str(header.get("Modality") or ""))
                sop_class = header.file_meta.get("MediaStorageSOPClassUID") or header.get("SOPClassUID")
                is_ct_class = getattr(sop_class, "name", "").endswith("CT Image Storage")
                if is_ct_class and "Columns" not in header:
                    raise EOFError
                if (modality == "CT" or (is_ct_class and not modality)) and "Rows" in header:
                    frames += frames_of(path, header)
        except InputError:
            raise
        except (*DAMAGE, AttributeError) as error:
            raise damaged(path) from error
    return frames, modalities


def _by_series(frames: list[Frame]) -> Parts:
    """Anonymisers give all series one UID, or each slice its own."""
    series = grouped(frames, lambda frame: (frame.series_uid, frame.series_number))
    loose = grouped((one[0] for one in series if len(one) == 1), lambda f: (f.path.parent, f.series_number))
    return [one for one in series if len(one) > 1] + loose


def _by_grid(frames: list[Frame]) -> Parts:
    """Grids that differ by less than a fifth of a pixel across the slice are one, with rounded tags."""
    grids: Parts = []
    for same in grouped(frames, lambda frame: (frame.shape, frame.axes.tobytes(), frame.pixel_mm.tobytes())):
        for grid in grids:
            one, other = (frame.axes * frame.pixel_mm[:, None] for frame in (grid[0], same[0]))
            apart_mm = np.abs(one - other).max() * max(same[0].shape)
            if grid[0].shape == same[0].shape and apart_mm <= 0.2 * same[0].pixel_mm.min():
                grid += same
                break
        else:
            grids.append(same)
    stacks = [grid for grid in grids if len(heights_mm(grid)) >= MIN_SLICES]
    for stray in (grid[0] for grid in grids if grid not in stacks):
        if any(np.allclose(stray.axes, stack[0].axes, atol=0.01) for stack in stacks):
            warn(f"{stray.path} has another pixel grid than the rest of its series, and is left out.")
    return stacks


def _without_copies(frames: list[Frame]) -> list[Frame]:
    """Copies are known by their pixels, since anonymisers give them new UIDs, or give all images the same."""

    @cache
    def digests(path: Path) -> list[bytes]:
        return [hashlib.sha256(plane.astype(np.float32)).digest() for plane in stored_pixels(path)]

    def copies(same: list[Frame]) -> Parts:
        return grouped(same, lambda f: (digests(f.path)[f.number], f.slope, f.intercept)) if same[1:] else [same]

    alike = [
        same
        for position in by_position(frames)
        for same in grouped(position, lambda frame: (frame.phase, *frame.marks.values()))
    ]
    # Different volumes may share a slice, for example of air. There, a copy has the same number too.
    if not all(len(copies(same)) == 1 for same in alike):
        alike = [
            part
            for same in alike
            for twins in grouped(same, lambda f: (f.instance, f.number))
            for part in copies(twins)
        ]
    kept = {same[0] for same in alike}
    return [frame for frame in frames if frame in kept]


def _name(frames: list[Frame]) -> str:
    name = f"series {frames[0].series_number or '?'} {frames[0].marks['SeriesDescription']}"
    if phases := sorted({frame.phase for frame in frames if frame.phase}, key=lambda phase: phase.value):
        name += f" {phases[0].value:g}{f' to {phases[-1].value:g}' if phases[1:] else ''} {phases[0].unit}"
    return name


def _series_among(paths: Iterable[Path], place: Path) -> list[Series]:
    frames, modalities = _read_frames(paths)
    found = []
    for grid in (grid for series in _by_series(frames) for grid in _by_grid(series)):
        for words, volume in volumes_among(_without_copies(grid)):
            name = _name(volume)
            label = " ".join(name.split() + ([] if words.strip() in name else words.split()))
            order = natural_order(name), min((frame.instance, frame.number) for frame in volume), natural_order(words)
            found.append((order, Series(label, volume)))
    if not found:
        others = ", ".join(sorted(modalities - {"CT", ""}))
        raise NoSeries(
            f"{place} holds no CT series of three or more slices{f', only {others} in DICOM' if others else ''}. "
            "Give the folder of a CT series."
        )
    return [series for _, series in sorted(found, key=lambda entry: entry[0])]


def find_series(path: Path) -> list[Series]:
    """Every CT volume under a folder or in a multi-frame file; or the one that a single slice belongs to."""
    if path.is_dir() or path.name.upper() == "DICOMDIR":
        folder = path if path.is_dir() else path.parent
        return _series_among(files_under(folder), folder)
    if len(_read_frames([path])[0]) != 1:
        return _series_among([path], path)
    beside = sorted(file for file in path.parent.iterdir() if file.is_file() and file.name != path.name)
    found = _series_among([path, *beside], path.parent)
    if own := [series for series in found if any(frame.path == path for frame in series.frames)]:
        return own
    raise InputError(f"{path} is a single slice that belongs to no volume beside it. Give the folder of a CT series.")
