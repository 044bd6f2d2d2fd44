"""What a simulation returns."""

from dataclasses import dataclass, field
from typing import Any

from ..core.centerline import Centerline
from ..core.records import RecordFormat
from ..core.scan import Scan
from ..core.volume import Volume

PARAMETERS = RecordFormat("simulation", 4, "Give the parameters.json that a simulation wrote.")
"""Version 2 added settings of the protocol. Their defaults are what version 1 simulated. Version 3 fits leads.
Version 4 added the region of motion, whose default is what the earlier ones moved."""


@dataclass(frozen=True, eq=False)
class Simulation:
    """What `simulate` returns: a scan with an artifact, and the truth about it.

    Args:
        volume: The volume with the artifact, in HU.
        truth: The same volume without it.
        labels: Further volumes by name: the mask "leads", or breathing's second truth "average-amplitude".
        centerlines: The coronaries or the leads, in LPS mm.
        table: For motion, each centerline point's travel in mm; for breathing, each view's depth.
        beat: The leads at ten cardiac phases, by percent.
        scan: The projections, if they were asked for.
        isocentre_mm: The point of `volume` that lies at the origin of `scan`, in LPS mm.
        parameters: Every setting, given or drawn, from which `replay_simulation` repeats it.

    Example:
        >>> artifact_hu = simulation.volume.array - simulation.truth.array
        >>> simulation.parameters["kind"]
        'motion'
    """

    volume: Volume
    truth: Volume
    labels: dict[str, Volume] = field(default_factory=dict)
    centerlines: list[Centerline] = field(default_factory=list)
    table: list[dict[str, Any]] = field(default_factory=list)
    beat: dict[str, list[Centerline]] = field(default_factory=dict)
    scan: Scan | None = None
    isocentre_mm: tuple[float, ...] = (0.0, 0.0, 0.0)
    parameters: dict[str, Any] = field(default_factory=dict)
