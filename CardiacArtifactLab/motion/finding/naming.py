"""Telling the three main coronaries by the side of the heart on which they run."""

from collections.abc import Sequence

import numpy as np

from ...core.centerline import Centerline

SECTORS_DEG = {"RCA": (150, 268), "LAD": (268, 360), "LCX": (0, 90)}
"""Around the middle of the chambers, from the patient's left toward the back."""
LEAST_LENGTH_MM = 25.0
LEAST_SHARE = 0.5


def named(lines: Sequence[Centerline], centre_mm: np.ndarray) -> list[Centerline]:
    """The line with the longest course on each main artery's side takes its name. The others are numbered."""
    offsets_mm = [line.points_mm - centre_mm for line in lines]
    angles_deg = [np.degrees(np.arctan2(offset_mm[:, 1], offset_mm[:, 0])) % 360 for offset_mm in offsets_mm]
    left, main = dict(enumerate(lines)), []
    for name, (start_deg, end_deg) in SECTORS_DEG.items():
        shares = {n: np.mean((angles_deg[n] >= start_deg) & (angles_deg[n] < end_deg)) for n in left}
        within_mm = {n: share * left[n].distances_mm[-1] for n, share in shares.items() if share >= LEAST_SHARE}
        if max(within_mm.values(), default=0) >= LEAST_LENGTH_MM:
            main.append(Centerline(name, left.pop(max(within_mm, key=within_mm.__getitem__)).points_mm))
    return main + [Centerline(f"Vessel {n}", line.points_mm) for n, line in enumerate(left.values(), 1)]
