"""Installing the Python packages that jobs need, at first use and with the user's consent."""

import logging
import platform
import re
import shutil
import tempfile
import unittest
from importlib import metadata
from pathlib import Path

import numpy as np
import slicer
import slicer.packaging

from CardiacArtifactLab.core.errors import InputError

# The last builds of torch and numba for Intel Macs are old ones.
INTEL_MAC = (platform.system(), platform.machine()) == ("Darwin", "x86_64")
TORCH_VERSIONS = ">=2.2" if INTEL_MAC else ">=2.4.1"
NUMBA = "numba>=0.60,<0.63" if INTEL_MAC else "numba>=0.60"
PACKAGES = ["h5py>=3.10", "jinja2>=3.1", "matplotlib>=3.8", "monai>=1.4", NUMBA, "safetensors>=0.4"]
PACKAGES += ["nibabel>=5.2", "openpyxl>=3.1", "threadpoolctl>=3.1"]
NEVER_REPLACED = ("numpy", "scipy", "SimpleITK", "vtk", "torch")
CUPY_DECLINED = "CardiacArtifactLab/CuPyDeclined"
_offered: set[str] = set()


class MissingWhileTesting(InputError, unittest.SkipTest):
    """Slicer installs nothing in its testing mode, so a self-test is skipped there, and does not fail."""


def _ensure_torch() -> None:
    if slicer.packaging.pip_check(f"torch{TORCH_VERSIONS}"):
        return
    try:
        import PyTorchUtils
    except ImportError as error:
        raise InputError(
            "PyTorch is missing. Install the extension named PyTorch in the Extensions Manager, restart Slicer, "
            "and try again."
        ) from error
    PyTorchUtils.PyTorchUtilsLogic().installTorch(askConfirmation=True, torchVersionRequirement=TORCH_VERSIONS)
    if metadata.version("numpy") != np.__version__:
        raise InputError("Installing PyTorch changed the version of NumPy. Restart Slicer and try again.")


def _install(packages: list[str], requester: str) -> None:
    """PyTorch's CUDA libraries are held in place too."""
    kept = re.compile(f"{'|'.join(NEVER_REPLACED)}|nvidia.*|cuda.toolkit", re.IGNORECASE)
    # Of several copies, the first is the one that is imported.
    versions = {found.name: found.version for found in reversed(list(metadata.distributions())) if found.name}
    with tempfile.TemporaryDirectory() as folder:
        pins = Path(folder) / "constraints.txt"
        pins.write_text("\n".join(f"{name}=={versions[name]}" for name in filter(kept.fullmatch, versions)), "utf-8")
        slicer.packaging.pip_ensure(packages, constraints=pins, requester=requester)


def _offer_cupy() -> None:
    """Where PyTorch was built for an NVIDIA GPU. Without CuPy, only the networks use that.

    A refusal holds for this installation of Slicer and this CUDA; after a failure, the next start asks again.
    """
    described = " ".join([metadata.version("torch"), *(metadata.requires("torch") or [])])
    if not shutil.which("nvidia-smi") or not (cuda := re.search(r"[+-]cu(1[23])", described)):
        return
    package, settings = f"cupy-cuda{cuda[1]}x[ctk]>=14", slicer.app.revisionUserSettings()
    if package in _offered or settings.value(CUPY_DECLINED) == package:
        return
    _offered.add(package)
    try:
        _install([package], "CardiacArtifactLab (optional, to reconstruct on the GPU)")
    except Exception as error:
        logging.warning("CuPy was not installed (%s), so reconstruction runs on the CPU.", error)
        if "declined" in str(error):
            settings.setValue(CUPY_DECLINED, package)


def packages_are_missing() -> bool:
    return not slicer.packaging.pip_check([f"torch{TORCH_VERSIONS}", *PACKAGES])


def ensure_dependencies() -> None:
    if packages_are_missing():
        if slicer.app.testingEnabled():
            raise MissingWhileTesting("Python packages are missing. Apply once outside testing mode to install them.")
        _install_missing([f"torch{TORCH_VERSIONS}", *PACKAGES])
    if not slicer.app.testingEnabled():
        _offer_cupy()


def _install_missing(needed: list[str]) -> None:
    try:
        _ensure_torch()
        # Without torch in place, pip would choose a build of its own for MONAI.
        if slicer.packaging.pip_check(needed[0]):
            _install(PACKAGES, "CardiacArtifactLab")
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"The Python packages were not installed ({error}). Try again and agree; if pip fails, its log names a "
            "network problem or a conflict with an installed package."
        ) from error
    if missing := [package for package in needed if not slicer.packaging.pip_check(package)]:
        raise InputError(f"These Python packages are missing: {', '.join(missing)}. Try again and agree to install.")
