"""What metal artifact reduction returns."""

from dataclasses import KW_ONLY, dataclass, field

from ..core.centerline import Centerline
from ..core.volume import Volume

METHODS = ("auto", "image", "dypar+", "dypar", "second-pass", "nmar", "subtract")
SEARCHING_METHODS = ("image", "subtract")
"""These find the leads first, so leads can be skipped or added."""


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

    @property
    def message(self) -> str:
        """One sentence on what was found and done."""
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
