"""What the Slicer modules share. Importing it makes the library that it came with importable."""

import importlib.util
import sys
from pathlib import Path

_MODULES = Path(__file__).resolve().parents[1]
LIBRARY = _MODULES / "CardiacArtifactLab" if (_MODULES / "CardiacArtifactLab").is_dir() else _MODULES.parent
"""Installed, the library lies beside the modules; in a checkout, around them."""
ICONS = _MODULES / "Resources" / "Icons"

if "CardiacArtifactLab" not in sys.modules:
    # Loading by location keeps the rest of a checkout off sys.path.
    _spec = importlib.util.spec_from_file_location("CardiacArtifactLab", LIBRARY / "__init__.py")
    assert _spec and _spec.loader
    sys.modules[_spec.name] = importlib.util.module_from_spec(_spec)
    _spec.loader.exec_module(sys.modules[_spec.name])
