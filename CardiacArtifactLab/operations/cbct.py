"""Reducing breathing artifacts in cone-beam CT."""

from dataclasses import dataclass
from typing import Any

import CardiacArtifactLab as cal

from ..cbct.results import CAUTION, DOMAINS, METHODS, TRUTHS, CbctReduction
from ..core.volume import Volume
from .common import NETWORKS, READING, SIZE, SPACING, corrected_volume, raw_setting, report
from .declaration import Operation, Row
from .setting import Setting

_TRUTH_HELP = "What to estimate: the mean of all breathing states, or the sharper, less certain state at mean depth."


@dataclass(frozen=True, eq=False)
class ComparedReduction(CbctReduction):
    """With a `reference`, `quality` has a row for before and one for after."""

    reference: Volume | None
    quality: list[dict[str, object]]


def _reduce(source: Any, reference: Volume | None, **settings: Any) -> ComparedReduction:
    from ..cbct.quality import quality_table

    result = cal.reduce_cbct_motion(source, **settings)
    quality = quality_table(result, reference) if reference else []
    return ComparedReduction(**vars(result), reference=reference, quality=quality)


def _figures(result: ComparedReduction) -> Row:
    quality = {f"{name}_{row['volume']}": row[name] for row in result.quality for name in row if name != "volume"}
    return {"rms_change_hu": result.summary["rms_change_hu"], **quality}


REDUCE_CBCT_MOTION = Operation(
    "reduce-cbct-motion",
    "Reduce breathing artifacts in a cone-beam CT of the chest. A network changes the image directly.",
    _reduce,
    settings=[
        Setting("truth", "Estimate", _TRUTH_HELP, str, TRUTHS[0], choices=TRUTHS, basic=True),
        Setting("reference", "Reference", "The true volume, if it is known, to measure RMSE, PSNR and SSIM.", Volume),
        *READING,
        raw_setting("domain", "Domain", "What the networks correct; dual is both.", str, "auto", choices=DOMAINS),
        raw_setting("method", "Method", "How to reconstruct.", str, "fdk", choices=METHODS),
        *(SIZE, SPACING, *NETWORKS),
    ],
    outputs=[
        corrected_volume(lambda result: f"CBCT motion reduction, {result.truth}"),
        report(lambda result, path: cal.write_cbct_report(result, path, reference=result.reference)),
    ],
    figures=_figures,
    summary=lambda result: [result.quality or [result.summary], CAUTION],
)
