"""Requests and results as JSON with arrays beside it. The files last as long as one job."""

import dataclasses
import json
from importlib import import_module
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

REQUEST, RESULT, EVENTS = "request.json", "result.json", "events.jsonl"
PACKAGE = __name__.partition(".")[0]


def save(value: Any, path: Path) -> None:
    numbers = count()

    def encode(item: Any) -> Any:
        if isinstance(item, np.generic):
            return item.item()
        if isinstance(item, np.ndarray):
            name = f"{path.stem}-{next(numbers)}.npy"
            np.save(path.with_name(name), item)
            return {"$array": name}
        fields = {field.name: getattr(item, field.name) for field in dataclasses.fields(item)}
        return {"$type": [type(item).__module__.removeprefix(PACKAGE), type(item).__name__], **fields}

    path.write_text(json.dumps(value, default=encode), encoding="utf-8")


def load(path: Path) -> Any:
    def decode(item: dict[str, Any]) -> Any:
        if "$array" in item:
            return np.load(path.with_name(item["$array"]))
        if "$type" not in item:
            return item
        module, name = item.pop("$type")
        return getattr(import_module(PACKAGE + module), name)(**item)

    return json.loads(path.read_text(encoding="utf-8"), object_hook=decode)
