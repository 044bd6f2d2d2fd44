"""Reducing the artifacts of pacemaker leads."""

from collections.abc import Iterator, Sequence

import CardiacArtifactLab as cal

from ..core.centerline import Centerline
from ..metal.results import METHODS, MetalReduction
from .common import CENTRE, NETWORKS, PHASE, READING, SIZE, SPACING, attribute, corrected_volume, report
from .declaration import Notice, Operation, Output, Row
from .setting import SEVERAL, Setting

_METHOD_HELP = "auto means image for a volume and subtract for a raw scan; the others are there to compare with."
_SKIP_HELP = "The number of a found lead that is none, and shall stay as it is."
_TREAT_HELP = "The number of a doubtful lead that is real, and shall be treated too."
_ADD_HELP = "Curves along leads that were missed, within about 3 mm of them."


def _has_curves(result: MetalReduction) -> bool:
    return bool(result.curves)


def _summary(result: MetalReduction) -> Iterator[str | Sequence[Row]]:
    yield result.message if result.leads.array.any() and not result.doubtful else Notice(result.message)
    if result.curves:
        yield result.summary


REDUCE_METAL = Operation(
    "reduce-metal",
    "Remove the artifacts of moving pacemaker leads.",
    lambda source, **settings: cal.reduce_metal(source, **settings),
    settings=[
        Setting("method", "Method", _METHOD_HELP, str, "auto", choices=METHODS, basic=True),
        Setting("reinsert", "Put leads back", "Paint the leads where they were in mid-scan.", bool, True, basic=True),
        Setting("add_leads", "Missed leads", _ADD_HELP, Centerline),
        Setting("skip_leads", "Skipped leads", _SKIP_HELP, int, count=SEVERAL, flag="skip-lead"),
        Setting("treat_leads", "Doubtful leads to treat", _TREAT_HELP, int, count=SEVERAL, flag="treat-lead"),
        *(*READING, PHASE, SIZE, SPACING, CENTRE, *NETWORKS),
    ],
    outputs=[
        corrected_volume(lambda result: f"Pacemaker MAR, {result.method}"),
        Output("leads-out", "leads.nrrd", "Also write the leads as a label map.", attribute("leads")),
        Output("probability-out", "probability.nrrd", "Also write their probability.", attribute("probability")),
        Output("curves-out", "leads.mrk.json", "Also write them as curves.", attribute("curves"), present=_has_curves),
        report(lambda result, path: cal.write_metal_report(result, path)),
    ],
    figures=lambda result: {"leads": len(result.curves), "doubtful_leads": len(result.doubtful)},
    summary=_summary,
)
