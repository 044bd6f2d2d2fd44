"""What the reduction of breathing artifacts returns."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from ..core.volume import Volume

IMAGE_SPACING_MM = (2.0, 2.0, 3.0)
TRUTHS = ("average-volume", "average-amplitude")
MEASURED = "motion"
DOMAINS = ("auto", "volume", "dual", "projection", MEASURED)
METHODS = ("fdk", "sart-tv")
CAUTION = (
    "A network changed this image directly, so compare it with the input. In the paper's study, readers preferred such "
    "a result for dose calculation, but not for positioning or contouring."
)


def usual_travel(depths: np.ndarray) -> float:
    return float(np.ptp(np.percentile(depths, [5, 95])))


@dataclass(frozen=True, eq=False)
class MeasuredBreathing:
    """The breathing that `reduce_cbct_motion` measured in a raw scan.

    Args:
        depths_mm: For each view, how far the tissue that moves most has sunk from its mean place.
        times_s: The time of each view, if the scan has them.
        phases: Ten volumes of the mean breath in HU, named by their phase in percent: "0" is inhale and "50" exhale.
            Their voxels are no finer than 2 × 2 × 3 mm.
        deformation_mm: Three coarse volumes, for LPS x, y and z. They say how far away each place's tissue in phase
            "0" lies in phase "50".

    Example:
        >>> if cbct.breathing:
        ...     cal.write_phases(cbct.breathing.phases, "phases.seq.nrrd")
    """

    depths_mm: np.ndarray
    times_s: np.ndarray | None
    phases: dict[str, Volume]
    deformation_mm: list[Volume]

    @property
    def travel_mm(self) -> float:
        """The usual distance between exhale and inhale."""
        return usual_travel(self.depths_mm)

    @property
    def table(self) -> list[dict[str, float]]:
        """A row for each view, with its time or else its number, and then its depth."""
        name, values = ("view", range(len(self.depths_mm))) if self.times_s is None else ("time_s", self.times_s)
        return [{name: float(at), "depth_mm": float(depth)} for at, depth in zip(values, self.depths_mm, strict=True)]


@dataclass(frozen=True, eq=False)
class CbctReduction:
    """What `reduce_cbct_motion` returns.

    Args:
        volume: The corrected volume in HU.
        original: The input, or the plain reconstruction of a raw scan, on the same grid.
        truth: What was estimated: "average-volume" or "average-amplitude".
        domain: "motion" if the breathing was measured, or where networks worked: "volume", "projection" or "dual".
        breathing: What was measured, in the domain "motion".
        left_alone: Why nothing was changed, if so.

    Example:
        >>> cal.write_volume(cbct.difference, "difference.nrrd")
    """

    volume: Volume
    original: Volume
    truth: str
    domain: str
    _: KW_ONLY
    breathing: MeasuredBreathing | None = None
    left_alone: str = ""

    @property
    def message(self) -> str:
        """What was done, and how far to trust it."""
        if self.left_alone or self.breathing is None:
            return self.left_alone or CAUTION
        return (
            f"The projections show breathing of about {self.breathing.travel_mm:.0f} mm, and the volume was "
            "reconstructed through that motion. No network was used."
        )

    @property
    def difference(self) -> Volume:
        """The corrected volume minus the original, in HU."""
        return self.volume.with_array(np.subtract(self.volume.array, self.original.array, dtype=np.float32))

    @property
    def summary(self) -> dict[str, object]:
        """The truth, the domain, and the RMS and mean change in HU of the voxels that changed."""
        change_hu = self.difference.array
        changed_hu = change_hu[change_hu != 0] if change_hu.any() else np.zeros(1)
        return {
            "truth": self.truth,
            "domain": self.domain,
            "rms_change_hu": round(float(np.sqrt(np.square(changed_hu).mean())), 1),
            "mean_change_hu": round(float(changed_hu.mean()), 1),
        }
