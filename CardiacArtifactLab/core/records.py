"""The product's own small JSON files, each with a format name and version."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .errors import InputError
from .files import write_text


@dataclass(frozen=True)
class RecordFormat:
    """`remedy` ends the message about a file that cannot be read."""

    name: str
    version: int
    remedy: str

    def stamped(self, record: Mapping[str, Any]) -> dict[str, Any]:
        return {"format": f"CardiacArtifactLab {self.name}", "format_version": self.version, **record}

    def write(self, path: Path, record: Mapping[str, Any]) -> None:
        write_text(path, json.dumps(self.stamped(record), indent=1) + "\n")

    @contextmanager
    def reading(self, path: Path) -> Iterator[dict[str, Any]]:
        """The record. A missing or mistyped entry that the block meets becomes the message about a damaged file."""
        try:
            record = json.loads(path.read_bytes())
            if record.pop("format") != f"CardiacArtifactLab {self.name}":
                raise KeyError("format")
            if record.pop("format_version") > self.version:
                raise InputError(f"{path} is from a newer release. Update CardiacArtifactLab.")
            yield record
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            raise InputError(f"{path} is missing, damaged or no {self.name} file. {self.remedy}") from error
