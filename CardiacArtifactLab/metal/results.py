"""What metal artifact reduction returns."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from ..core.centerline import Centerline
from ..core.volume import Volume

METHODS = ("auto", "image", "dypar+", "dypar", "second-pass", "nmar", "subtract")
SEARCHING_METHODS = ("image", "subtract")
"""These find the leads first, so leads can be skipped or added."""


def _place(point_mm: np.ndarray) -> str:
    return f"({', '.join(f'{mm:.0f}' for mm in point_mm)}) mm in LPS"


@dataclass(frozen=True, eq=False)
class MetalReduction:
    """What `reduce_metal` returns. All its volumes share one grid.

    Args:
        volume: The corrected volume in HU.
        original: The input, or the plain reconstruction of a raw scan.
        leads: A label map that numbers each group of touching leads from 1.
        probability: The probability, 0 to 1, of a lead in each voxel.
        curves: The course of each lead in LPS mm, ending at its tip.
        method: The method that was used.
        skipped: The leads that were found, but left as they are on request.
        doubtful: What may be leads, but was left as it is. Give their numbers as `treat_leads` to treat them.
        generator_mm: The middle of a pulse generator in LPS mm, if one was seen.

    Example:
        >>> tips_mm = [curve.points_mm[-1] for curve in metal.curves]
        >>> cal.write_volume(metal.leads, "leads.nrrd")
    """

    volume: Volume
    original: Volume
    leads: Volume
    probability: Volume
    curves: list[Centerline]
    method: str
    _: KW_ONLY
    skipped: list[Centerline] = field(default_factory=list)
    doubtful: list[Centerline] = field(default_factory=list)
    generator_mm: np.ndarray | None = None

    @property
    def message(self) -> str:
        """What was found and done, and what was left in doubt."""
        return " ".join([self._done(), *self._doubts()])

    def _doubts(self) -> Iterator[str]:
        if self.generator_mm is not None and not (self.curves or self.skipped):
            yield f"A pulse generator seems to lie at {_place(self.generator_mm)}, so a lead was probably missed."
            if not self.doubtful:
                yield "To treat it, draw a curve along it and give that as a missed lead (--add-leads)."
        for curve in self.doubtful:
            yield (
                f"{curve.name}, which runs {curve.distances_mm[-1]:.0f} mm to {_place(curve.points_mm[-1])}, is "
                f"doubtful and was left as it is; if it is real, treat it (--treat-lead {curve.name.split()[-1]})."
            )

    def _done(self) -> str:
        if self.method in ("second-pass", "nmar"):
            found = self.leads.array.any()
            return (
                f"Metal was found by threshold and treated by {self.method}."
                if found
                else "No metal was found, so nothing was changed."
            )
        if not self.curves and self.skipped:
            return "Every lead that was found is skipped, so nothing was changed."
        if not self.curves:
            return "No pacemaker lead was found, so nothing was changed."
        leads = "1 lead" if len(self.curves) == 1 else f"{len(self.curves)} leads"
        return f"Found {leads}, and reduced the artifacts by the method {self.method}."

    @property
    def summary(self) -> list[dict[str, object]]:
        """A row for each lead, with its length and its tip in LPS mm."""
        return [
            {
                "lead": curve.name,
                "length_mm": round(float(curve.distances_mm[-1]), 1),
                **{f"tip_{axis}_mm": round(float(at), 1) for axis, at in zip("xyz", curve.points_mm[-1], strict=True)},
            }
            for curve in self.curves
        ]
