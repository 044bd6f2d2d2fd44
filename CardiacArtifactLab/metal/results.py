"""What metal artifact reduction returns."""

from dataclasses import dataclass

from ..core.centerline import Centerline
from ..core.volume import Volume

METHODS = ("auto", "image", "dypar+", "dypar", "second-pass", "nmar")


@dataclass(frozen=True, eq=False)
class MetalReduction:
    """`volume` is the corrected `original`. On the same grid, `leads` numbers each group of touching leads from 1, and
    `probability` is that of a lead in each voxel. Each of `curves` ends at a lead's tip."""

    volume: Volume
    original: Volume
    leads: Volume
    probability: Volume
    curves: list[Centerline]
    method: str

    @property
    def message(self) -> str:
        if self.method in ("second-pass", "nmar"):
            found = self.leads.array.any()
            return (
                f"Metal was found by threshold and treated by {self.method}."
                if found
                else "No metal was found, so nothing was changed."
            )
        if not self.curves:
            return "No pacemaker lead was found, so nothing was changed."
        leads = "1 lead" if len(self.curves) == 1 else f"{len(self.curves)} leads"
        return f"Found {leads}, and reduced the artifacts by the method {self.method}."

    @property
    def summary(self) -> list[dict[str, object]]:
        """A row for each curve, with its tip in LPS."""
        return [
            {
                "lead": curve.name,
                "length_mm": round(float(curve.distances_mm[-1]), 1),
                **{f"tip_{axis}_mm": round(float(at), 1) for axis, at in zip("xyz", curve.points_mm[-1], strict=True)},
            }
            for curve in self.curves
        ]
