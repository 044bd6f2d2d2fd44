"""A dataset on disk: `dataset.json`, and each case's samples in safetensors files. docs/formats.md has the layout."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from safetensors import SafetensorError, safe_open

from ..core.errors import InputError, require_choice
from ..core.files import FilePath
from ..core.records import RecordFormat
from .task import Case, Samples

INDEX, INDEX_NAME = RecordFormat("dataset", 1, "Give a folder written by `cardiaclab dataset`."), "dataset.json"
SPLITS = ("train", "validation", "test")


@dataclass(frozen=True)
class Shard:
    case: Case
    number: int
    count: int

    @property
    def file_name(self) -> str:
        return f"{self.case.group}-{self.case.name}-{self.number}.safetensors"


def shards_of(index: dict[str, Any]) -> list[Shard]:
    total, each = int(index["samples_per_case"]), int(index["samples_per_file"])
    cases = [Case(Path(case["group"]).name, Path(case["name"]).name, case["split"]) for case in index["cases"]]
    return [Shard(case, n, min(each, total - first)) for case in cases for n, first in enumerate(range(0, total, each))]


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with safe_open(path, "pt") as file:
            yield file
    except (OSError, SafetensorError, IndexError) as error:
        raise InputError(f"{path} is damaged. Delete it, and repeat the command that made the dataset.") from error


def sample_shapes(path: Path) -> dict[str, list[int]]:
    with _opened(path) as file:
        return {key: file.get_slice(key).get_shape()[1:] for key in list(file.keys())}


class SampleDataset(torch.utils.data.Dataset[Samples]):
    """One split of a dataset, for a torch or MONAI data loader.

    Each item is a dictionary of float tensors, which is read from disk when it is asked for.

    Args:
        folder: A folder written by `make_dataset`.
        split: "train", "validation" or "test".
        transform: A function to apply to each item.

    Example:
        >>> samples = cal.SampleDataset("dataset", "train")
        >>> sorted(samples[0])
        ['clean', 'known', 'measured']
    """

    def __init__(self, folder: FilePath, split: str = "train", transform: Any = None) -> None:
        require_choice("split", split, SPLITS)
        self._folder, self._transform = Path(folder), transform
        with INDEX.reading(self._folder / INDEX_NAME) as index:
            self.task, self.seed = str(index["task"]), int(index["seed"])
            self._shards = [shard for shard in shards_of(index) if shard.case.split == split]
        if missing := [shard.file_name for shard in self._shards if not (self._folder / shard.file_name).exists()]:
            raise InputError(f"The dataset {folder} lacks {missing[0]}. Repeat the command that made it, to finish it.")
        self._starts = np.cumsum([0, *(shard.count for shard in self._shards)])
        self.cases = list(dict.fromkeys(shard.case for shard in self._shards))

    @contextmanager
    def _open(self, shard: Shard) -> Iterator[Any]:
        with _opened(self._folder / shard.file_name) as file:
            if {file.get_slice(key).get_shape()[0] for key in list(file.keys())} != {shard.count}:
                raise OSError
            yield file

    def __len__(self) -> int:
        return int(self._starts[-1])

    def __getitem__(self, number: int) -> Samples:
        sample = {key: values[0].float() for key, values in self._rows(np.array([range(len(self))[number]])).items()}
        return self._transform(sample) if self._transform else sample

    def _rows(self, numbers: np.ndarray) -> Samples:
        parts, shard_of = [], np.searchsorted(self._starts, numbers, "right") - 1
        for at in np.unique(shard_of):
            rows = (numbers[shard_of == at] - self._starts[at]).tolist()
            with self._open(self._shards[at]) as file:
                parts.append(
                    {key: torch.stack([file.get_slice(key)[row] for row in rows]) for key in list(file.keys())}
                )
        return {key: torch.cat([part[key] for part in parts]) for key in parts[0]}

    def draw(self, cases: Sequence[Case], count: int, rng: np.random.Generator) -> Samples:
        """Random samples, stacked by name, without repeats while they last.

        Args:
            cases: Those of `self.cases` to draw from.
            count: The number of samples.
            rng: The source of randomness.
        """
        pool = [
            np.arange(shard.count) + start
            for shard, start in zip(self._shards, self._starts, strict=False)
            if shard.case in cases
        ]
        return self._rows(np.resize(rng.permutation(np.concatenate(pool)), count))
