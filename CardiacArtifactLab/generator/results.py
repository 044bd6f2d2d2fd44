"""What a simulation returns."""

from dataclasses import dataclass, field
from typing import Any

from ..core.centerline import Centerline
from ..core.records import RecordFormat
from ..core.scan import Scan
from ..core.volume import Volume

PARAMETERS = RecordFormat("simulation", 1, "Give the parameters.json that a simulation wrote.")


@dataclass(frozen=True, eq=False)
class Simulation:
    """The degraded `volume` and its `truth`, with the `parameters` that replay them.

    `labels` are further volumes by name, and `table` has a row for each labelled point. `beat` holds the leads at ten
    cardiac phases in percent. The coordinates of the raw `scan` are the volume's minus `isocentre_mm`.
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
