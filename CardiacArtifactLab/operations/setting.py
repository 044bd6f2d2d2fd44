"""One option of an operation: what it is called, what it takes, and how it is read from text."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..core.centerline import Centerline
from ..core.errors import InputError, require_choice, require_range
from ..core.volume import Volume
from ..io.text_tables import parse_number

SEVERAL = -1
YES, NO = ("yes", "true", "1"), ("no", "false", "0")


@dataclass(frozen=True)
class Setting:
    name: str
    """The keyword, as in the public function."""
    label: str
    """A few words, for the panel and for messages."""
    about: str
    kind: type = float
    """float, int, bool, str or Path; or Volume or Centerline, for a further input that is a file or a node."""
    default: Any = None
    _: KW_ONLY
    unit: str = ""
    limits: tuple[float, float] | None = None
    choices: Sequence[str] = ()
    count: int = 1
    """How many numbers it takes, or SEVERAL."""
    if_empty: str = ""
    """What a default of None means."""
    flag: str = ""
    """On the command line and in a manifest. It defaults to the name with dashes."""
    off_flag: str = ""
    """What turns a bool off. It defaults to the flag after "no-"."""
    scene_name: str = ""
    """In a saved Slicer scene. It defaults to the name."""
    file_filter: str = ""
    """For the dialog that browses for a Path. Without one, it browses for a folder."""
    raw_only: bool = False
    basic: bool = False
    """Shown beside the panel's inputs, not among its expert options."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "flag", self.flag or self.name.replace("_", "-"))
        object.__setattr__(self, "off_flag", (self.off_flag or f"no-{self.flag}") if self.kind is bool else "")
        object.__setattr__(self, "scene_name", self.scene_name or self.name)

    @property
    def takes_path(self) -> bool:
        return self.kind in (Path, Volume, Centerline)

    @property
    def help(self) -> str:
        default = (self.flag if self.default else self.off_flag) if self.kind is bool else self.default
        default = ", ".join(default) if self.choices and self.count == SEVERAL else default
        facts = [
            f"Raw scans only. {self.about}" if self.raw_only else self.about,
            self.choices and f"One of {', '.join(self.choices)}.",
            f"From {self.limits[0]:g} to {self.limits[1]:g} {self.unit}".strip() + "."
            if self.limits
            else self.unit and f"In {self.unit}.",
            (default is not None or self.if_empty) and f"Default: {self.if_empty or default}.",
        ]
        return " ".join(str(fact) for fact in facts if fact)

    def checked(self, value: Any) -> Any:
        """The value, or the default for None."""
        if value is None:
            return self.default
        if self.choices:
            require_choice(self.label.lower(), str(value), self.choices)
        if self.limits:
            for number in np.ravel(value):
                require_range(f"The {self.label.lower()}", number, *self.limits)
        return list(value) if isinstance(value, range) else value

    def parse(self, text: str, decimal_comma: bool = False) -> Any:
        """The value of a typed field or a manifest's cell; None if that is empty."""
        if not (text := text.strip()) or self.takes_path:
            return text or None
        if self.kind is bool:
            require_choice(f"value of {self.flag}", text.casefold(), YES + NO)
            return text.casefold() in YES
        if self.kind is str:
            return text.casefold() if self.choices else text
        words = text.replace(self.unit or " ", " ").replace(";", " ").replace(", ", " ").split()
        numbers = [self._number(word, decimal_comma) for word in words]
        if self.count not in (SEVERAL, len(numbers)):
            wanted = "one number" if self.count == 1 else f"{self.count} numbers with spaces between them"
            raise InputError(f"'{text}' is not a {self.label.lower()}. Give {wanted}.")
        return numbers[0] if self.count == 1 else numbers

    def _number(self, word: str, decimal_comma: bool) -> Any:
        # Typed by hand, "15,146" could be one number or two.
        number = None if "," in word and not decimal_comma else parse_number(word)
        if number is None or (self.kind is int and not number.is_integer()):
            numbers = "whole numbers" if self.kind is int else "numbers with decimal points"
            raise InputError(f"'{word}' is not a {self.label.lower()}. Give {numbers}, and spaces between them.")
        return self.kind(number)
