"""Installing the Python packages that jobs need, at first use and with the user's consent."""

import platform
import tempfile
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
NEVER_REPLACED = ("numpy", "scipy", "SimpleITK", "vtk", "torch")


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


def _pins() -> str:
    lines = []
    for name in NEVER_REPLACED:
        lines += [f"{name}=={found.version}" for found in metadata.distributions(name=name)][:1]
    return "\n".join(lines)


def ensure_dependencies() -> None:
    needed = [f"torch{TORCH_VERSIONS}", *PACKAGES]
    if slicer.packaging.pip_check(needed):
        return
    try:
        _ensure_torch()
        # Without torch in place, pip would choose a build of its own for MONAI.
        if slicer.packaging.pip_check(needed[0]):
            with tempfile.TemporaryDirectory() as folder:
                pins = Path(folder) / "constraints.txt"
                pins.write_text(_pins(), encoding="utf-8")
                slicer.packaging.pip_ensure(PACKAGES, constraints=pins, requester="CardiacArtifactLab")
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"The Python packages were not installed ({error}). Try again and agree; if pip fails, its log names a "
            "network problem or a conflict with an installed package."
        ) from error
    if missing := [package for package in needed if not slicer.packaging.pip_check(package)]:
        raise InputError(f"These Python packages are missing: {', '.join(missing)}. Try again and agree to install.")
