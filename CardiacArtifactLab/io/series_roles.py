"""What each series of a study is: the angiography and its phases, another reconstruction, a map or a picture."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from .dicom_frames import STRENGTH, Frame
from .dicom_grouping import heights_mm, pause_s


class Role(StrEnum):
    ANGIOGRAPHY = "the angiography"
    RECONSTRUCTION = "a CT reconstruction"
    MAP = "a map"
    PICTURE = "a picture"


MAP_TYPES = re.compile(r"MAT_[A-Z_]+|EFF_ATOMIC_NUM|ELECTRON_DENSITY|PERFUSION|SUBTRACTION")
MAP_UNITS = re.compile(r"(?i)mg|ug|z_?eff|^ed|pct|%|hu_mod")
MAP_WORDS = re.compile(
    r"(?i)(?<![a-z])(?:(?:iodine|jod|iod)(?:map|karte|density|overlay)?(?!\W*\d{3}(?!\W*kv))|vnc|vnca|(?-i:VUE)"
    r"|virtual\W*(?:non|un)\w*|z\W?eff\w*|eff\w*\W*z|electron\W*density|water\W*\(\w+\)|perfusion\W*map|pbv|ecv)(?![a-z])"
)
PICTURE_TYPES = re.compile(r"(?i)(?<![a-z])(?:mip|minip|min_ip|vrt|cpr|screen\W?save)(?![a-z])")
WITHOUT_CONTRAST = re.compile(
    r"(?i)calcium|ca\W?sc|smartscore|(?<![a-z])nati?ve?(?![a-z]|\W*(?:valv|coron|vessel))|non\W?contrast|unenhanced"
)
PHASE_WORDS = re.compile(
    r"(?i)(?<![\d.])-?\d+(?:\.\d+)?\W?(?:%|ms(?![a-z]))|(?:best\W?)?(?:dia|sy)st[a-z]*|phase\W*\d+"
)
PHASE_MARKS = ("TemporalPositionIndex", "NominalCardiacTriggerDelayTime", "TriggerTime")
LONGEST_SCAN_S = 60.0
"""Series that were acquired further apart are no phases of one scan."""
SIMILAR, THIN = 1.25, 1.5
"""Ratios: of the voxels of two phases, and of an angiography's slices to the thinnest in its study."""


def _description(frame: Frame) -> str:
    return frame.marks["SeriesDescription"].replace("_", " ")


def energy_kev(frame: Frame) -> float | None:
    """That of a monoenergetic image, from the standard tag or else from its words."""
    words = f"{frame.marks['MonoenergeticEnergyEquivalent']} keV; {_description(frame)}; {frame.marks['ImageComments']}"
    stated = re.search(r"(?i)(\d+(?:\.\d+)?)\W?kev", words)
    return float(stated[1]) if stated else None


def phase_in_words(frame: Frame) -> str:
    """What the description says of the cardiac phase, such as "BestDiast 74 %"."""
    return " ".join(PHASE_WORDS.findall(STRENGTH.sub("", _description(frame))))


def map_name(frame: Frame) -> str:
    """What shows that the values are not the HU of the scan, if anything does."""
    found = MAP_WORDS.search(_description(frame)) or MAP_TYPES.search(
        frame.marks["ImageType"] + frame.marks["FrameType"]
    )
    return found[0] if found else frame.marks["RescaleType"] if MAP_UNITS.search(frame.marks["RescaleType"]) else ""


def _own_role(frame: Frame) -> Role:
    if frame.is_colour or frame.bits <= 8 or PICTURE_TYPES.search(f"{frame.marks['ImageType']} {_description(frame)}"):
        return Role.PICTURE
    return Role.MAP if map_name(frame) else Role.RECONSTRUCTION


@dataclass(frozen=True, eq=False)
class _Stack:
    """A volume, by its lowest slice and the heights of all."""

    first: Frame
    heights_mm: np.ndarray

    @property
    def step_mm(self) -> float:
        return float(np.median(np.diff(self.heights_mm)))

    @property
    def thickness_mm(self) -> float:
        stated = re.match(r"\d+\.?\d*", self.first.marks["SliceThickness"])
        return max(float(stated[0]) if stated else 0, self.step_mm)

    @property
    def phase(self) -> tuple[object, ...]:
        """All that states a moment of the heartbeat."""
        marks = [self.first.marks[keyword] for keyword in PHASE_MARKS]
        return tuple(filter(None, [self.first.phase or phase_in_words(self.first).casefold(), *marks]))

    def repeats(self, other: "_Stack") -> bool:
        """The description of one series, such as "0-90 %", does not tell its phases apart."""
        is_apart = self.first.phase or self.first.series_uid != other.first.series_uid
        return bool(is_apart and self.phase and self.phase == other.phase)

    @property
    def settings(self) -> tuple[object, ...]:
        marks, strength = (
            self.first.marks,
            STRENGTH.findall(f"{_description(self.first)} {self.first.marks['ImageComments']}"),
        )
        return self.first.study, marks["ConvolutionKernel"], marks["KVP"], energy_kev(self.first), strength

    @property
    def name(self) -> list[str]:
        """The description, without phases and bare numbers."""
        return re.findall(r"\w*[^\W\d]\w*", PHASE_WORDS.sub("", _description(self.first)).casefold())


def _on_similar_grids(one: _Stack, other: _Stack) -> bool:
    """Phases are often a few slices shorter, or reconstructed with a field of view that was set by hand."""
    sizes = [[*stack.first.pixel_mm, stack.step_mm, stack.thickness_mm] for stack in (one, other)]
    if (np.max(sizes, axis=0) > SIMILAR * np.min(sizes, axis=0)).any():
        return False
    ends_mm = np.array([stack.heights_mm[[0, -1]] for stack in (one, other)])
    overlap = (ends_mm[:, 1].min() - ends_mm[:, 0].max()) / np.ptp(ends_mm, axis=1).max()
    apart = np.abs(one.first.axes @ (one.first.position_mm - other.first.position_mm)) / one.first.pixel_mm
    if (
        not np.allclose(one.first.axes, other.first.axes, atol=0.05)
        or (apart > np.divide(one.first.shape[::-1], 4)).any()
    ):
        return False
    # Where no phase is stated, slices that lie between each other come from another acquisition.
    offset_mm = np.abs(one.heights_mm - other.heights_mm[len(other.heights_mm) // 2]).min()
    return bool(overlap >= 0.5 if one.phase else overlap >= 0.75 and offset_mm <= 0.06)


def _is_next_phase(stack: _Stack, phases: list[_Stack], by_name: bool) -> bool:
    first = phases[0]
    if stack.settings != first.settings or bool(stack.phase) != bool(first.phase):
        return False
    if pause_s(first.first, stack.first) > LONGEST_SCAN_S:
        return False
    return (stack.name == first.name or bool(stack.phase and not by_name)) and _on_similar_grids(first, stack)


def _reconstructions(stacks: list[_Stack], by_name: bool = False) -> list[list[_Stack]]:
    """Each with its phases. Where a phase repeats, only their names can tell the reconstructions apart."""
    groups: list[list[_Stack]] = []
    for stack in stacks:
        free = (group for group in groups if _is_next_phase(stack, group, by_name))
        for group in free:
            if not any(map(stack.repeats, group)):
                group.append(stack)
                break
            if not by_name:
                return _reconstructions(stacks, by_name=True)
        else:
            groups.append([stack])
    return groups


def _angiography(groups: list[list[_Stack]]) -> list[_Stack]:
    """Of one study's thin axial reconstructions with contrast, the only gated one or the only one with phases."""
    if len(groups) < 2:
        return groups[0] if groups else []
    if len({group[0].first.study for group in groups}) > 1:
        return []
    groups = [group for group in groups if abs(np.cross(*group[0].first.axes)[2]) > 0.8] or groups
    groups = [group for group in groups if not WITHOUT_CONTRAST.search(_description(group[0].first))]
    thinnest_mm = min((group[0].thickness_mm for group in groups), default=0)
    thin = [group for group in groups if group[0].thickness_mm <= THIN * thinnest_mm]
    gated = [group for group in thin if group[0].phase]
    likeliest = [group for group in gated or thin if len(group) > 1] or gated
    return likeliest[0] if len(likeliest) == 1 else []


def roles_of(volumes: Sequence[list[Frame]]) -> list[Role]:
    """For the slices of each volume. If it is unclear which is the angiography, none has that role."""
    stacks = [_Stack(min(frames, key=lambda frame: frame.height_mm), heights_mm(frames)) for frames in volumes]
    roles = {stack: _own_role(stack.first) for stack in stacks}
    chosen = _angiography(_reconstructions([stack for stack in stacks if roles[stack] is Role.RECONSTRUCTION]))
    return [Role.ANGIOGRAPHY if stack in chosen else roles[stack] for stack in stacks]
