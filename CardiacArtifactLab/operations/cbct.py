"""Reducing breathing artifacts in cone-beam CT."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import CardiacArtifactLab as cal

from ..cbct.results import DOMAINS, METHODS, TRUTHS, CbctReduction
from ..core.errors import InputError
from ..core.volume import Volume
from .common import NETWORKS, READING, SIZE, SPACING, corrected_volume, raw_setting, report
from .declaration import Operation, Output, Row
from .setting import Setting

_TRUTH_HELP = "What to estimate: the mean of all breathing states, or the sharper, less certain state at mean depth."

_DOMAIN_HELP = (
    "motion measures the breathing in the projections; the others say what networks correct, dual being both."
)
_TRACE_HELP = "A recorded breathing signal that starts with the first view."
_PHASES_HELP = "Also write ten breathing phases of a raw scan, as a sequence for Slicer (.seq.nrrd)."


@dataclass(frozen=True, eq=False)
class ComparedReduction(CbctReduction):
    """With a `reference`, `quality` has a row for before and one for after."""

    reference: Volume | None
    quality: list[dict[str, object]]


def _reduce(source: Any, reference: Volume | None, trace: str | Path | None, **settings: Any) -> ComparedReduction:
    from ..cbct.quality import quality_table

    result = cal.reduce_cbct_motion(source, trace=cal.read_breathing(trace) if trace else None, **settings)
    quality = quality_table(result, reference) if reference else []
    return ComparedReduction(**vars(result), reference=reference, quality=quality)


def _write_phases(result: CbctReduction, path: Path) -> None:
    if result.breathing is None:
        raise InputError("Breathing phases need a raw scan and the domain motion. Give those, or leave them out.")
    cal.write_phases(result.breathing.phases, path)


def _figures(result: ComparedReduction) -> Row:
    quality = {f"{name}_{row['volume']}": row[name] for row in result.quality for name in row if name != "volume"}
    return {"rms_change_hu": result.summary["rms_change_hu"], **quality}


REDUCE_CBCT_MOTION = Operation(
    "reduce-cbct-motion",
    "Reduce breathing artifacts in a cone-beam CT of the chest.",
    _reduce,
    settings=[
        Setting("truth", "Estimate", _TRUTH_HELP, str, TRUTHS[0], choices=TRUTHS, basic=True),
        Setting("reference", "Reference", "The true volume, if it is known, to measure RMSE, PSNR and SSIM.", Volume),
        *READING,
        raw_setting("domain", "Domain", _DOMAIN_HELP, str, "auto", choices=DOMAINS),
        raw_setting("method", "Method", "How to reconstruct.", str, "fdk", choices=METHODS),
        raw_setting("trace", "Breathing trace", _TRACE_HELP, Path, if_empty="found in the views", file_filter="*"),
        *(SIZE, SPACING, *NETWORKS),
    ],
    outputs=[
        # It comes first, so that nothing is written if it is refused.
        Output(
            "phases-out", "phases.seq.nrrd", _PHASES_HELP, _write_phases, present=lambda result: bool(result.breathing)
        ),
        corrected_volume(lambda result: f"CBCT motion reduction, {result.truth}"),
        report(lambda result, path: cal.write_cbct_report(result, path, reference=result.reference)),
    ],
    figures=_figures,
    summary=lambda result: [result.quality or [result.summary], *([] if result.left_alone else [result.message])],
)
