"""What an operation consists of."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..core.errors import require_choice
from .setting import Setting

Row = Mapping[str, object]


class Notice(str):
    """A sentence that is printed even with --quiet."""


@dataclass(frozen=True)
class Output:
    flag: str
    """The command's option. The one called "out" is required."""
    file_name: str
    """In a batch or the demo, which write every output that is `present`. Its ending tells the kind of file."""
    about: str
    write: Callable[..., None]
    """Takes the result and the path; if it `may_be_dicom`, also `derived_from` and `series`."""
    may_be_dicom: bool = False
    present: Callable[[Any], bool] = lambda result: True


@dataclass(frozen=True)
class Operation:
    name: str
    about: str
    run: Callable[..., Any]
    """Takes the volume or raw scan, `progress`, and every setting that is not about reading the input."""
    settings: Sequence[Setting]
    outputs: Sequence[Output]
    figures: Callable[[Any], Row] = lambda result: {}
    """The result's columns in the summary of a batch."""
    summary: Callable[[Any], Iterable[str | Sequence[Row]]] = lambda result: ()
    """The sentences and tables that the command prints."""
    takes_phases: bool = False
    """Then there may be several inputs, and `run` gets each as its cardiac phases by name."""

    def complete(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Every setting, checked. What is None or left out takes its default."""
        for name in given:
            require_choice(f"option of {self.name}", name, [setting.name for setting in self.settings])
        return {setting.name: setting.checked(given.get(setting.name)) for setting in self.settings}
