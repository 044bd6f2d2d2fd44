"""Compiling CPU kernels with numba."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import numba
from numba.core import event

COMPILING = "Kernels are being compiled, which slows only this first run."


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile at the first call, and keep the result on disk where a folder can be written."""
    options: dict[str, Any] = {"fastmath": True, "nogil": True, "error_model": "numpy"}
    compiled: Callable[..., Any]
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:
        compiled = numba.njit(**options)(function)
    return compiled


def inner_loop(function: Callable[..., Any]) -> Callable[..., Any]:
    """A part of kernels that makes no array. It counts no references either, which threads would fight over."""
    options: dict[str, Any] = {"fastmath": True, "error_model": "numpy", "forceinline": True, "_nrt": False}
    compiled: Callable[..., Any] = numba.njit(**options)(function)
    return compiled


class _Notice(event.Listener):
    def __init__(self, say: Callable[[str], None]) -> None:
        self._say, self._is_said = say, False

    def on_start(self, _: Any) -> None:
        if not self._is_said:
            self._is_said = True
            self._say(COMPILING)

    def on_end(self, _: Any) -> None:
        pass


def saying_when_compiling(say: Callable[[str], None]) -> AbstractContextManager[Any]:
    """Within it, `say` is called once, from any thread, if a kernel is not on disk yet."""
    listening: AbstractContextManager[Any] = event.install_listener("numba:compile", _Notice(say))
    return listening
