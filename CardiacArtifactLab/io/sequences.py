"""Writing several volumes as the 4D NRRD file that Slicer loads as a sequence."""

import gzip
from collections.abc import Mapping
from pathlib import Path
from urllib.parse import quote

import numpy as np

from ..core.errors import InputError
from ..core.files import FilePath, atomic_output
from ..core.volume import Volume


def _vector(values: np.ndarray) -> str:
    return f"({','.join(map(repr, values.tolist()))})"


def require_sequence_name(path: Path) -> None:
    if not path.name.lower().endswith(".nrrd"):
        raise InputError(f"Phases cannot be written as {path.name}. Give a name that ends in .seq.nrrd.")


def write_phases(phases: Mapping[str, Volume], path: FilePath) -> None:
    """Write volumes that share a grid as one 4D file. Slicer plays it if its name ends in .seq.nrrd.

    Args:
        phases: The volumes by name, such as their phase in percent.
        path: The NRRD file to write.

    Example:
        >>> cal.write_phases({"0": chest, "50": chest}, "phases.seq.nrrd")
        >>> len(cal.read_phases("phases.seq.nrrd"))
        2
    """
    require_sequence_name(Path(path))
    if len({(*v.array.shape, *v.to_mm(np.eye(4, 3)).round(4).flat) for v in phases.values()}) != 1:
        raise InputError("The phases must be one or more volumes on one grid. Resample them first.")
    first, short = next(iter(phases.values())), all(v.array.dtype == np.int16 for v in phases.values())
    header = [
        "NRRD0005",
        f"type: {'short' if short else 'float'}",
        "dimension: 4",
        "space: left-posterior-superior",
        f"sizes: {len(phases)} {' '.join(map(str, first.size))}",
        f"space directions: none {' '.join(map(_vector, (first.direction * first.spacing_mm).T))}",
        "kinds: list domain domain domain",
        'labels: "phase" "" "" ""',
        "endian: little",
        "encoding: gzip",
        f"space origin: {_vector(first.origin_mm)}",
        f"axis 0 index type:={'numeric' if all(map(str.isdecimal, phases)) else 'text'}",
        f"axis 0 index values:={' '.join(quote(name, safe='') for name in phases)}",
    ]
    with atomic_output(Path(path)) as scratch, scratch.open("wb") as file:
        file.write("\n".join([*header, "", ""]).encode())
        with gzip.GzipFile("", "wb", 1, file, mtime=0) as data:
            for planes in zip(*(volume.array for volume in phases.values()), strict=True):
                data.write(np.stack(planes, axis=-1).astype("<i2" if short else "<f4").tobytes())
