"""What can be set in each kind of simulation. The command line builds its options from these fields."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from ..core.errors import InputError, require_choice, require_range
from ..motion.results import REGIONS

LEAD_NAMES = ("atrial", "ventricular", "coronary-sinus")
MOTION_MODELS = ("axial", "orthogonal", "piecewise", "curved", "sudden")


def _number(default: float, low: float, high: float, about: str) -> Any:
    return field(default=default, metadata={"range": (low, high), "about": about})


def _drawn(usual: tuple[float, float], low: float, high: float, about: str) -> Any:
    """Unless it is given, the seed draws it from the `usual` range."""
    return field(default=None, metadata={"range": (low, high), "usual": usual, "about": about})


def _flag(default: bool, about: str) -> Any:
    return field(default=default, metadata={"about": about})


def _choice(default: str | Sequence[str], choices: Sequence[str], about: str) -> Any:
    return field(default=default, metadata={"choices": choices, "about": about})


@dataclass(frozen=True)
class PhantomSettings:
    noise_hu: float = _number(18.0, 0, 500, "The phantom's noise.")


@dataclass(frozen=True)
class CardiacScanSettings:
    view_angle_deg: float = _drawn((0, 180), -360, 360, "The view angle in the middle of the scan.")
    overscan_deg: float = _number(20.0, 0, 90, "The arc beyond half a turn.")
    heart_rate_bpm: float = _number(60.0, 20, 250, "The heart rate.")
    rotation_time_s: float = _number(0.272, 0.1, 2, "The time of one turn.")


@dataclass(frozen=True)
class MotionSettings(CardiacScanSettings):
    strength: float = _drawn(
        (4, 10), 0, 20, "The mm moved in 20 % of a heartbeat; if curved or sudden, in half a turn."
    )
    direction_deg: float = _drawn((-180, 180), -360, 360, "Of axial motion, from the view direction.")
    motion_model: str = _choice("axial", MOTION_MODELS, "The shape of the path.")
    dual_source: bool = _flag(False, "Two tubes, which take a quarter turn.")
    turn_deg_per_mm: float = _number(0.0, -20, 20, "How the view angle turns with z; about 3 in a high-pitch helix.")
    stack_mm: float = _number(0.0, 0, 500, "The thickness that each heartbeat measures, 4 or more; 0 is one beat.")
    step_mm: float = _number(0.0, 0, 10, "How far the heart lies from its place in every second stack.")
    region: str = _choice("vessels", REGIONS, "What moves: the tissue around the vessels, or the whole sliding heart.")

    @property
    def tubes(self) -> int:
        return 2 if self.dual_source else 1


@dataclass(frozen=True)
class LeadSettings(CardiacScanSettings):
    leads: Sequence[str] = _choice(LEAD_NAMES[:2], LEAD_NAMES, "The templates, unless curves are given.")
    diameter_mm: float = _number(2.0, 0.5, 6, "The diameter of each lead.")
    density_hu: float = _number(4500.0, 500, 50_000, "The true density of each lead, before the scanner clips it.")
    electrodes: bool = _flag(True, "Give each lead a denser tip and ring.")
    coil: bool = _flag(False, "A defibrillator coil on the last lead.")
    stroke_mm: float = _drawn((8, 16), 0, 30, "How far the valves descend in a beat.")
    phase_percent: float = _number(75.0, 0, 100, "The cardiac phase of the scan.")
    hardening: float = _number(0.6, 0, 10, "Beam hardening; 0 is none.")
    noise: float = _number(0.02, 0, 0.5, "The photon noise of a line integral, which the metal raises.")
    distractors: bool = _flag(False, "Also sternal wires, cables, a stent, calcium and dense contrast.")
    heart_centre_mm: Sequence[float] | None = field(
        default=None, metadata={"point": True, "about": "The heart's centre in LPS. Default: estimated."}
    )
    fit_heart: bool = _flag(True, "Unless the heart's centre is given, fit the templates into your volume's chambers.")


@dataclass(frozen=True)
class BreathingSettings:
    diaphragm_mm: float = _drawn((10, 25), 0, 60, "How far the diaphragm moves, unless an inhale phase is given.")
    scale: float = _number(1.0, 0, 3, "A factor on all motion.")
    period_s: float = _drawn((3, 5.5), 1, 20, "The length of one breath, unless a trace is given.")
    start: float = _drawn((0, 1), 0, 1, "Where in the trace the scan is made, from 0 to 1.")
    scan_time_s: float = _number(15.0, 4, 120, "The time of the turn.")
    shift_mm: float = _drawn((-15, 15), -500, 500, "How far the isocentre lies from the lower lungs toward the head.")
    photons: float = _number(0.0, 0, 1e9, "The photons in an unattenuated ray; 0 is free of noise.")
    method: str = _choice("fdk", ("fdk", "sart-tv"), "The reconstruction.")


SETTINGS: dict[str, Any] = {
    "phantom": PhantomSettings,
    "motion": MotionSettings,
    "leads": LeadSettings,
    "breathing": BreathingSettings,
}


def _checked(name: str, value: Any, rules: Mapping[str, Any], default: Any) -> Any:
    try:
        if "range" in rules:
            require_range(f"The setting {name}", float(value), *rules["range"])
            return float(value)
        if "choices" in rules:
            chosen = [value] if isinstance(value, str) or isinstance(default, str) else list(value)
            for choice in chosen:
                require_choice(name.replace("_", " "), choice, rules["choices"])
            return value if isinstance(default, str) else chosen
        return np.asarray_chkfinite(value, float).reshape(3).tolist() if "point" in rules else bool(value)
    except (TypeError, ValueError) as error:
        raise (
            error
            if isinstance(error, InputError)
            else InputError(f"The setting {name} cannot be {value!r}. Check its kind.")
        ) from None


def draw_settings(kind: str, seed: int, given: Mapping[str, Any]) -> Any:
    """Every setting of a kind, checked. What is None or left out is drawn or takes its default."""
    require_choice("kind of simulation", kind, SETTINGS)
    require_range("The seed", seed, 0, 2**63)
    settings, rng = SETTINGS[kind](), np.random.default_rng([seed, 2])
    for name in given:
        require_choice(f"{kind} setting", name, [known.name for known in fields(settings)])
    for known in fields(settings):
        # Drawing even what is given keeps the other draws the same.
        drawn = round(rng.uniform(*known.metadata["usual"]), 2) if "usual" in known.metadata else known.default
        value = drawn if given.get(known.name) is None else given[known.name]
        if value is not None:
            settings = replace(settings, **{known.name: _checked(known.name, value, known.metadata, known.default)})
    return settings
