"""The exceptions and warnings that callers are meant to catch."""

import warnings
from collections.abc import Collection


class InputError(ValueError):
    """Something the user gave cannot be used. The message names the cause and the remedy."""


class Cancelled(Exception):
    """Raise this from a progress callback to stop the work; nothing is written."""


class InputWarning(UserWarning):
    """The input can be used, but the result deserves caution."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)


def require_range(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise InputError(f"{name} is {value:g}. Give a value from {low:g} to {high:g}.")


def require_choice(name: str, value: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise InputError(f"Unknown {name} '{value}'. Use one of {', '.join(choices)}.")
