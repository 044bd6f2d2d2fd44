"""Progress callbacks. A callback cancels the work by raising `Cancelled`."""

from collections.abc import Callable

Progress = Callable[[float, str], None]
"""Called with the fraction done, 0 to 1, and the name of the current step."""


def silent(fraction: float, step: str) -> None:
    """The callback for callers who want no progress."""


def portion(progress: Progress, start: float, end: float, name: str = "") -> Progress:
    """A callback whose 0 to 1 covers `start` to `end` of `progress`. A `name` replaces those of its steps."""
    return lambda fraction, step: progress(start + (end - start) * fraction, name or step)
