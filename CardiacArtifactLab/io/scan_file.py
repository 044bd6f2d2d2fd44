"""The product's own scan file: HDF5 with the projections in chunks of views. docs/formats.md has the layout."""

from dataclasses import asdict, dataclass
from pathlib import Path

import h5py
import numpy as np

from ..core.ecg import Ecg
from ..core.errors import InputError
from ..core.files import atomic_output
from ..core.geometry import PER_VIEW, Detector, Geometry
from ..core.limits import MAX_VIEWS, require_at_most, require_projection_count
from ..core.scan import Scan

FORMAT, FORMAT_VERSION = "CardiacArtifactLab scan", 1
SUFFIXES = (".h5", ".hdf5")
VIEWS_PER_WRITE = 64
DISTANCES = ("source_distance_mm", "detector_distance_mm")


def _damaged(path: Path) -> InputError:
    return InputError(f"{path} is truncated, damaged or not a CardiacArtifactLab scan. Copy or write it again.")


@dataclass(frozen=True)
class _StoredProjections:
    """Opens the file for each read, so that it is never left locked."""

    path: Path
    shape: tuple[int, ...]

    def __getitem__(self, views: slice) -> np.ndarray:
        try:
            with h5py.File(self.path) as file:
                return file["projections"][views]
        except OSError as error:
            raise _damaged(self.path) from error


def read_scan_file(path: Path) -> Scan:
    try:
        with h5py.File(path) as file:
            if file.attrs["format"] != FORMAT:
                raise KeyError("format")
            if file.attrs["format_version"] > FORMAT_VERSION:
                raise InputError(f"{path} is from a newer release. Update CardiacArtifactLab.")
            shape, stored = file["projections"].shape, file["geometry"]
            require_projection_count(path, shape)
            for array in [*stored.values(), *([file["r_peaks_s"]] if "r_peaks_s" in file else [])]:
                require_at_most(path, array.size // 3, MAX_VIEWS, "views")
            detector = Detector(**{name: value.item() for name, value in file["detector"].attrs.items()})
            per_view = {name: stored[name][()] for name in (*PER_VIEW, "times_s") if name in stored}
            geometry = Geometry(detector, **{name: stored.attrs[name].item() for name in DISTANCES}, **per_view)
            ecg = Ecg(file["r_peaks_s"][()]) if "r_peaks_s" in file else None
            return Scan(_StoredProjections(path.resolve(), shape), geometry, ecg, float(file.attrs["water_per_mm"]))
    except (OSError, KeyError, TypeError, AttributeError) as error:
        raise _damaged(path) from error


def write_scan_file(scan: Scan, path: Path) -> None:
    geometry, (views, rows, columns) = scan.geometry, scan.geometry.shape
    with atomic_output(path) as scratch, h5py.File(scratch, "w") as file:
        file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION, water_per_mm=scan.water_per_mm)
        file.create_group("detector").attrs.update(asdict(geometry.detector))
        stored = file.create_group("geometry")
        stored.attrs.update({name: getattr(geometry, name) for name in DISTANCES})
        for name in (*PER_VIEW, "times_s"):
            if getattr(geometry, name) is not None:
                stored[name] = getattr(geometry, name)
        if scan.ecg:
            file["r_peaks_s"] = scan.ecg.r_peaks_s
        projections = file.create_dataset(
            "projections", geometry.shape, "f4", chunks=(1, rows, columns), fletcher32=True
        )
        for start in range(0, views, VIEWS_PER_WRITE):
            projections[start : start + VIEWS_PER_WRITE] = scan.read(slice(start, start + VIEWS_PER_WRITE))
