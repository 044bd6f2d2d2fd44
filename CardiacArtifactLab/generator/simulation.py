"""One entry for every kind of simulation, and the parameters that replay it."""

import hashlib
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ..anatomy.chest import random_chest
from ..anatomy.phantom import make_phantom
from ..core.breathing import BreathingTrace
from ..core.centerline import Centerline
from ..core.devices import simulation_device
from ..core.errors import InputError
from ..core.progress import Progress, silent
from ..core.volume import Volume, reorient, require_hounsfield
from .breathing import simulate_breathing
from .leads import simulate_leads
from .motion import simulate_motion
from .results import Simulation
from .settings import draw_settings

TAKES = {
    "phantom": (),
    "motion": ("volume", "centerlines", "raw"),
    "leads": ("volume", "centerlines", "raw"),
    "breathing": ("volume", "trace", "inhale", "raw"),
}


def fingerprint(volume: Volume | None) -> str | None:
    """Of the voxels, however they are ordered and stored."""
    if volume is None:
        return None
    digest = hashlib.sha256()
    for plane in reorient(volume).array:
        digest.update(np.ascontiguousarray(plane, np.float32).data)
    return digest.hexdigest()


def simulate(
    kind: str,
    volume: Volume | None = None,
    *,
    seed: int = 0,
    centerlines: Sequence[Centerline] = (),
    trace: BreathingTrace | None = None,
    inhale: Volume | None = None,
    raw: bool = False,
    device: str = "auto",
    progress: Progress = silent,
    **settings: Any,
) -> Simulation:
    """Add an artifact to a clean volume or a phantom, so that the truth is known.

    Args:
        kind: "motion" of the coronaries, beating pacemaker "leads", "breathing" in a cone-beam scan, or just a
            "phantom".
        volume: A clean CT in HU. Without one, a phantom is made.
        seed: Decides the phantom, and each setting that is left out.
        centerlines: The coronaries that move, or the courses of your own leads, each ending at its tip.
        trace: A recorded breathing trace to follow. Without one, a trace is made up.
        inhale: The inhale phase of the patient, of whom `volume` is then the exhale phase.
        raw: Whether to keep the projections too.
        device: "auto" uses a CUDA GPU if there is one. Or name "cpu", "cuda", or "mps" for Apple's GPU.
        progress: Called with the fraction done and the current step; raise `Cancelled` in it to stop.
        **settings: Those of the kind, such as `strength=8`. docs/commands.md and `cardiaclab simulate KIND --help`
            list them with their units; write underscores for the dashes.

    Returns:
        The volume with the artifact, its truth and its labels.

    References:
        Lossau's dissertation for motion (CoMoFACT) and leads, and Amirian et al. for breathing; see the README.

    Example:
        >>> moving = cal.simulate("motion", volume, centerlines=centerlines, seed=1, strength=8)
    """
    chosen, rng = draw_settings(kind, seed, settings), np.random.default_rng([seed, 3])
    given = {"volume": volume, "centerlines": centerlines, "trace": trace, "inhale": inhale, "raw": raw}
    if unused := [name for name, value in given.items() if value and name not in TAKES[kind]]:
        raise InputError(f"The simulation {kind} takes no {unused[0]}. Leave it out.")
    if volume is None and inhale is not None:
        raise InputError("An inhale phase needs the same patient's exhale phase. Give that as the input.")
    if kind == "motion" and volume is not None and not centerlines:
        raise InputError("Motion needs the coronaries of this volume. Give centerlines, or trace them first.")
    for source in filter(None, (volume, inhale)):
        require_hounsfield(source)
    device = simulation_device(device)
    progress(0, "Preparing")
    if kind == "breathing":
        result = simulate_breathing(volume or random_chest(rng), inhale, trace, chosen, rng, device, progress)
        result = replace(result, scan=result.scan if raw else None)
    elif kind == "phantom":
        phantom = make_phantom(seed, noise_hu=chosen.noise_hu)
        result = Simulation(phantom.volume, phantom.volume, centerlines=phantom.centerlines)
    else:
        clean, coronaries, landmarks_mm = volume, centerlines, None
        if clean is None:
            phantom = make_phantom(seed)
            clean, coronaries, landmarks_mm = phantom.volume, centerlines or phantom.centerlines, phantom.landmarks_mm
        if kind == "motion":
            result = simulate_motion(clean, coronaries, chosen, seed, raw, device, progress)
        else:
            result = simulate_leads(clean, landmarks_mm, centerlines, chosen, rng, raw, device, progress)
    parameters = {
        "kind": kind,
        "seed": seed,
        "settings": asdict(chosen),
        "raw": raw,
        "isocentre_mm": list(result.isocentre_mm),
        "volume_sha256": fingerprint(volume),
        "inhale_sha256": fingerprint(inhale),
        "centerlines": [{"name": line.name, "points_mm": line.points_mm.tolist()} for line in centerlines],
        "trace": trace and {"times_s": trace.times_s.tolist(), "amplitudes": trace.amplitudes.tolist()},
    }
    return replace(result, parameters=parameters)
