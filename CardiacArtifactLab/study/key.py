"""The organiser's key, which alone tells each pair's case and its corrected side."""

from dataclasses import asdict, dataclass
from pathlib import Path

from ..core.records import RecordFormat

KEY = RecordFormat("study key", 1, "Give the key that `cardiaclab study` wrote.")
SIDES = ("A", "B")
SCALE = {1: "excellent", 2: "good", 3: "mixed", 4: "strong artifact", 5: "non-diagnostic"}
"""Of the observer studies in the CoMPACT paper."""


@dataclass(frozen=True)
class Pair:
    case: str
    patient: str
    command: str
    corrected: str
    """The side, A or B."""


@dataclass(frozen=True)
class Key:
    """The readers know the `pairs` by their number, from 1."""

    study: str
    seed: int
    pairs: list[Pair]

    def write(self, path: Path) -> None:
        KEY.write(path, asdict(self))


def read_key(path: Path) -> Key:
    with KEY.reading(path) as record:
        pairs = [Pair(**{name: str(value) for name, value in pair.items()}) for pair in record["pairs"]]
        if not pairs or any(pair.corrected not in SIDES for pair in pairs):
            raise ValueError("pairs")
        return Key(str(record["study"]), record["seed"], pairs)
