"""Scanning wires along with a patient: in a volume through the virtual scanner, or in a raw scan."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.changes import as_float, plus_change
from ..core.progress import Progress
from ..core.scan import WATER_PER_MM, Scan
from ..core.volume import Volume, reorient
from .networks import CLIP_HU
from .virtual_scanner import VirtualScanner, slabs
from .wires import Wire, shadow

REACH_MM = 30.0
"""Metal this far outside the volume still casts streaks into it."""


@dataclass(frozen=True)
class ShortScan:
    """`noise` is that of a line integral beside the metal. The source is at `view_angle_deg` at the cardiac `phase`."""

    phase: float
    beats_per_half_turn: float
    view_angle_deg: float
    overscan_deg: float
    hardening: float
    noise: float


def add_starvation_noise(sums: np.ndarray, noise: float, rng: np.random.Generator) -> None:
    """In place, the further noise of the photons that a shadow takes away."""
    shaded = sums > 0
    sums[shaded] += noise * np.sqrt(np.expm1(np.minimum(sums[shaded], 4))) * rng.standard_normal(shaded.sum())


def with_wires(
    volume: Volume, wires: Sequence[Wire], scan: ShortScan, rng: np.random.Generator, device: str, progress: Progress
) -> Volume:
    """The volume with the wires and their streaks, clipped at 3071 HU as scanners do."""
    image = as_float(reorient(volume))
    change_hu, parts = np.zeros_like(image.array), slabs(image)
    for number, (at, slab) in enumerate(parts):
        progress(number / len(parts), "Scanning the metal")
        scanner = VirtualScanner(
            slab, device, scan.view_angle_deg, scan.overscan_deg, REACH_MM, max(2 * slab.size[0], 400)
        )
        sums = scanner.shadow(wires, (scan.phase + scanner.half_turns * scan.beats_per_half_turn) % 1, scan.hardening)
        if sums.any():
            add_starvation_noise(sums, scan.noise, rng)
            change_hu[at] = np.minimum(scanner.reconstruct(sums), np.maximum(CLIP_HU - slab.array, 0))
    return plus_change(volume, change_hu)


def scan_with_wires(
    scan: Scan, wires: Sequence[Wire], hardening: float, noise: float, rng: np.random.Generator
) -> Scan:
    """A scan that has an ECG and view times, with the shadows of beating wires added."""
    assert scan.ecg is not None and scan.geometry.times_s is not None
    sums = shadow(wires, scan.geometry, scan.ecg.phase(scan.geometry.times_s), hardening)
    add_starvation_noise(sums, noise, rng)
    sums *= scan.water_per_mm / WATER_PER_MM
    return replace(scan, projections=np.add(sums, scan.read(slice(None)), out=sums))
