"""The names, signatures and flags that a program can depend on, as plain data."""

import dataclasses
import hashlib
import inspect
import json
import re
import sys
from pathlib import Path

import click

import CardiacArtifactLab as cal
from CardiacArtifactLab.cli.main import cardiaclab

RELEASES = {name: Path(__file__).parents[1] / "compatibility" / name for name in ("0.1.0", "0.2.0")}
MODULES = (
    "MotionArtifactScoring",
    "CoMPACTCorrection",
    "PacemakerMAR",
    "CBCTMotionReduction",
    "SyntheticDataGenerator",
)


def parameters(function):
    """Each as `name`, `name=default`, `*name` or `**name`; a bare `*` precedes those that need their keyword."""
    words = []
    for known in inspect.signature(function).parameters.values():
        if known.kind is known.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        default = known.default.__name__ if inspect.isfunction(known.default) else repr(known.default)
        stars = {known.VAR_POSITIONAL: "*", known.VAR_KEYWORD: "**"}.get(known.kind, "")
        words.append(stars + known.name + ("" if known.default is known.empty else f"={default}"))
    return ", ".join(words)


def members(kind):
    """What a class and its bases in this project offer: parameters for a method, and None for an attribute."""
    own = [base for base in kind.__mro__ if base is kind or base.__module__.startswith("CardiacArtifactLab")]
    names = {name for base in own for name in vars(base) if not name.startswith("_")}
    names |= {field.name for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    found = {name: getattr(kind, name, None) for name in sorted(names)}
    return {name: parameters(value) if inspect.isroutine(value) else None for name, value in found.items()}


def library():
    surface = {}
    for name in cal.__all__:
        value = getattr(cal, name)
        is_error = inspect.isclass(value) and issubclass(value, Exception)
        surface[name] = parameters(value) if callable(value) and not is_error else None
        if inspect.isclass(value):
            surface |= {f"{name}.{member}": signature for member, signature in members(value).items()}
    return surface


def commands(group=cardiaclab, prefix=""):
    """For each command, what its flags take, and the place of each argument."""
    surface = {}
    for name, command in group.commands.items():
        if isinstance(command, click.Group):
            surface |= commands(command, f"{name} ")
            continue
        for place, known in enumerate(p for p in command.params if isinstance(p, click.Argument)):
            surface[f"{prefix}{name} argument {place}"] = {"values": known.nargs, "required": known.required}
        for known in (p for p in command.params if isinstance(p, click.Option)):
            facts = {"values": 0 if known.is_flag else known.nargs, "required": known.required}
            if not known.is_flag:
                plain = isinstance(known.default, str | int | float)
                facts |= {"repeats": known.multiple, "default": str(known.default) if plain else None}
            surface |= {f"{prefix}{name} {flag}": facts for flag in known.opts + known.secondary_opts}
    return surface


def logics():
    """Needs the Slicer host."""
    classes = [getattr(sys.modules[name], f"{name}Logic") for name in MODULES]
    classes.append(sys.modules["CardiacArtifactLabUI.job"].Job)
    surface = {f"{kind.__name__}.{name}": signature for kind in classes for name, signature in members(kind).items()}
    for kind in (kind for kind in classes if hasattr(kind, "operation")):
        declared = (
            f"{known.name}={known.default!r}" for known in kind.operation.settings if known.name != "centerlines"
        )
        start = f"{kind.__name__}.start"
        surface[start] = surface[start].replace("**settings", ", ".join(declared))
    return surface


def breaks(released, current):
    """Why a call that fitted the `released` parameters may not fit the `current` ones, or may mean something else."""
    if released is None or current is None:
        return [] if released == current else ["it changed between an attribute and a method"]
    old, new = _split(released), _split(current)
    by_place = old[: next((n for n, w in enumerate(old) if w[0] == "*"), len(old))]
    names = {word.partition("=")[0]: word for word in new}
    faults = [f"{word} moved" for n, word in enumerate(by_place) if list(names)[n : n + 1] != [word.partition("=")[0]]]
    for word in old:
        name = word.partition("=")[0]
        if word != "*" and (name not in names or ("=" in word and names[name] != word)):
            faults.append(f"{word} is gone or has another default")
    return faults + [f"{word} is new and required" for word in new if not {"=", "*"} & set(word) and word not in old]


def _split(text):
    return re.split(r", (?=\*|[A-Za-z_]\w*(?:=|, |$))", text) if text else []


def layout(network):
    """A digest of a network's tensor names and shapes, which a stored model has to match."""
    shapes = sorted((name, tuple(tensor.shape)) for name, tensor in network.state_dict().items())
    return hashlib.sha256(repr(shapes).encode()).hexdigest()[:16]


def released(release, name):
    return json.loads((RELEASES[release] / f"{name}.json").read_text("utf-8"))


def broken(old, new):
    """Every way in which the `new` signatures fail a program that was written against the `old` ones."""
    return {name: faults for name in old if (faults := breaks(old[name], new[name]) if name in new else ["it is gone"])}
