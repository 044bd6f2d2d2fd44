"""The volumes at a path, and which of them are meant."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from ..core.errors import InputError, warn
from ..core.files import files_under, listed, natural_order
from ..core.padding import lower_high_padding
from ..core.volume import Volume
from .archives import unpacked
from .contents import Kind, kind_of, wrong_kind
from .dicom import read_series
from .dicom_frames import Frame
from .dicom_grouping import heights_mm
from .dicom_series import NoSeries, find_series
from .itk_images import ImageFile, is_image_file, read_image_file
from .series_roles import Role, roles_of

LABEL_MAP = "a label map"
LABEL_WORDS = re.compile(r"(?i)(?<![a-z])(?:label\w*|seg|segmentation\w*|masks?|gt)(?![a-z])")


@dataclass(frozen=True)
class Choice:
    """One of the volumes at a path. Only those of DICOM have `frames`."""

    label: str
    role: str
    load: Callable[[], Volume]
    slices: int = 0
    frames: list[Frame] = field(default_factory=list)

    @property
    def is_ct(self) -> bool:
        return self.role in (Role.ANGIOGRAPHY, Role.RECONSTRUCTION)

    def read(self) -> Volume:
        lower_high_padding(volume := self.load())
        if self.frames and not self.is_ct:
            warn(f"The volume of {self.label} seems to be {self.role}, so its values may not be the scan's HU.")
        return volume


def _three_dimensional(path: Path) -> ImageFile:
    if (file := read_image_file(path)).array.shape[1] == 1:
        raise InputError(f"{path} is a 2D picture. Give a 3D CT volume.")
    return file


def _in_image(path: Path) -> list[Choice]:
    file = _three_dimensional(path)
    labels = file.labels if len(file.array) > 1 else [path.name]
    return [
        Choice(name, Role.ANGIOGRAPHY, partial(file.volume, n), file.array.shape[1]) for n, name in enumerate(labels)
    ]


def _only_volume(path: Path) -> Volume:
    if len((file := _three_dimensional(path)).array) > 1:
        raise InputError(f"{path} holds several volumes. Give this file itself, and not its folder.")
    return file.volume(0)


def _in_images(images: list[Path], folder: Path) -> list[Choice]:
    """Only their names tell an image from its labels, so that the others need not be read."""
    names = sorted((image.relative_to(folder).as_posix() for image in images), key=natural_order)
    roles = [LABEL_MAP if LABEL_WORDS.search(name) else Role.RECONSTRUCTION for name in names]
    return [Choice(name, role, partial(_only_volume, folder / name)) for name, role in zip(names, roles, strict=True)]


def dicom_choices(place: Path) -> list[Choice]:
    found = find_series(place)
    return [
        Choice(series.label, role, partial(read_series, series), len(heights_mm(series.frames)), series.frames)
        for series, role in zip(found, roles_of([series.frames for series in found]), strict=True)
    ]


def _in_folder(folder: Path) -> list[Choice]:
    """Its CT series, or else its image files."""
    try:
        return dicom_choices(folder)
    except NoSeries as error:
        files = [file for file in files_under(folder) if not file.name.startswith(".")]
        if images := list(filter(is_image_file, files)):
            return _in_images(images, folder) if images[1:] else _in_image(images[0])
        examples = {kind_of(file): file.name for file in reversed(files)}
        if not files or Kind.DICOM in examples:
            raise
        others = listed([f"{name} is {kind}" for kind, name in examples.items()])
        raise InputError(
            f"{folder} holds no DICOM, NRRD, NIfTI or MetaImage file: {others}. Give a CT series or one archive."
        ) from error


@contextmanager
def choices_at(path: Path) -> Iterator[list[Choice]]:
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    with unpacked(path) as place:
        if place.is_dir():
            yield _in_folder(place)
        elif is_image_file(path):
            yield _in_image(path)
        elif (kind := kind_of(path)) is Kind.DICOM:
            yield dicom_choices(path)
        else:
            raise wrong_kind(path, kind, "a CT volume in DICOM, NRRD, NIfTI or MetaImage")


def _listing(found: list[Choice], numbers: list[int]) -> str:
    has_roles = len({choice.role for choice in found}) > 1
    return "; ".join(
        f"{n + 1}: {found[n].label}"
        + f", {found[n].slices} slices" * bool(found[n].slices)
        + f", {found[n].role}" * has_roles
        for n in numbers
    )


def _unclear(path: Path, found: list[Choice]) -> InputError:
    acquisitions: dict[tuple[str, str], set[str]] = {}
    for first in (choice.frames[0] for choice in found if choice.frames and not choice.frames[0].phase):
        acquisitions.setdefault((first.series_uid, first.series_number), set()).add(first.acquisition)
    causes = [
        f" Series {number or '?'} holds {len(own)} acquisitions, which are never mixed where they overlap in z."
        for (_, number), own in acquisitions.items()
        if len(own) > 1
    ]
    return InputError(
        f"Choose one of the volumes in {path} with --series N (series=N in Python). "
        f"{_listing(found, list(range(len(found))))}.{''.join(causes)}"
    )


def one_of(path: Path, found: list[Choice], series: int | None) -> int:
    """The index of the volume with this number, or of the only CT."""
    if len(found) == 1 and (series is None or is_image_file(path)):
        return 0
    if series is None and len(scans := [n for n, choice in enumerate(found) if choice.is_ct]) == 1:
        return scans[0]
    if series is None or not 1 <= series <= len(found):
        raise _unclear(path, found)
    return series - 1


def phases_of(path: Path, found: list[Choice]) -> list[int]:
    return [n for n, choice in enumerate(found) if choice.role is Role.ANGIOGRAPHY] or [one_of(path, found, None)]


def name_the_rest(path: Path, found: list[Choice], taken: list[int]) -> None:
    if others := [n for n in range(len(found)) if n not in taken]:
        warn(
            f"Of {path}, this is read: {_listing(found, taken)}. This is left out, unless --series N asks for it: "
            f"{_listing(found, others)}."
        )
