"""What finding, scoring and correcting share: the crop, its seams, and where the centerlines have a vessel."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.centerline import Centerline
from ...core.parallel import threaded_map
from ...core.volume import Volume
from ..networks.ensembles import MotionNetworks
from ..networks.stacks import on_network_pixels
from ..protocol.seams import clear_seams, jumps
from ..source.upright import UprightScan
from .presence import on_vessel


@dataclass(frozen=True, eq=False)
class Survey:
    """`coarse` is the scan on the network's pixels. `on_vessel` has a flag for each of the scan's `stations_mm`."""

    scan: UprightScan
    coarse: Volume
    jumps: np.ndarray
    on_vessel: list[np.ndarray]

    @classmethod
    def of(cls, scan: UprightScan, networks: MotionNetworks) -> "Survey":
        coarse = on_network_pixels(scan.volume)
        seams = clear_seams(ratios := jumps(coarse, np.concatenate(scan.stations_mm)))
        seen = threaded_map(lambda points_mm: on_vessel(coarse, seams, points_mm, networks), scan.stations_mm)
        return cls(scan, coarse, ratios, list(seen))

    def along(self, lines: Sequence[Centerline], on_vessel: Sequence[np.ndarray]) -> "Survey":
        """The same scan with other centerlines in LPS, whose points have these flags."""
        scan = self.scan.along(lines)
        flags = [
            seen[np.linspace(0, len(seen) - 1, len(points_mm)).round().astype(int)]
            for seen, points_mm in zip(on_vessel, scan.stations_mm, strict=True)
        ]
        return replace(self, scan=scan, on_vessel=flags)
