"""CoMPACT's loop for one shot: estimate motion around the centerlines, fit a field, compensate, and look again."""

from collections.abc import Callable
from functools import reduce
from operator import add

import numpy as np

from ...core.parallel import threaded_map
from ...core.progress import Progress, portion
from ...core.volume import Volume
from ..earlier.ensembles import VECTOR_TASK
from ..earlier.evidence import vector_evidence
from ..finding.region import Region
from ..networks.ensembles import MotionNetworks
from ..networks.patches import compress
from ..networks.stacks import ANCHOR_STEP_MM, choose_anchors
from ..physics.field import POOL_MM, TERMS, Evidence, MotionField, fit_field, path_lengths_mm
from ..physics.lattice import distance_mm
from ..physics.timing import likeliest_prior_mm
from ..results import Shot
from .blocks import Block
from .compensation import Compensation
from .surroundings import CELL_OFFSETS_MM, patch_products, surroundings_evidence
from .traces import trace_evidence

TRACE_ALONE = 2
"""The surroundings only have a slope near the answer, so the first iterations follow the trace alone."""
AVERAGED_FROM = 4
MEMORY = 0.4
"""Late iterations see each patch in another quarter turn, so their evidence is averaged."""
SETTLED_MM = 0.12
MOST_POINTS = 300
"""A shot with more is read at longer steps, and its evidence is pooled in larger cubes."""
PROBES_APART_MM = 10.0
LEAST_SHARING_PROBES = 10


def probes_of(region: Region, shot: Shot, vessels_mm: np.ndarray) -> np.ndarray:
    """The probes of a shot, but for those that the patches around its vessels cover."""
    probes_mm = region.probes_mm[shot.holds(region.probes_mm)]
    return probes_mm[distance_mm(probes_mm, vessels_mm, 99) > PROBES_APART_MM]


def _measure(
    blocks: list[Block],
    within_mm: np.ndarray,
    tangents: np.ndarray,
    networks: MotionNetworks,
    turn: int,
    surroundings: bool,
) -> list[Evidence]:
    """The evidence about the motion in the blocks, the traces' first, from a look with the paths `within_mm` undone.

    The first blocks lie on vessels with these `tangents`, and the others are probes.
    """
    numbers, shot, centres_mm = range(len(blocks)), blocks[0].shot, np.array([block.centre_mm for block in blocks])
    patches_hu = np.stack(list(threaded_map(lambda n: blocks[n].patch(within_mm[n]), numbers)))
    on = slice(len(tangents))
    reading = networks.read(compress(patches_hu[on]), turn)
    traces = trace_evidence(reading, shot, centres_mm[on], tangents)
    parts = [traces.on_top_of(within_mm[on])]
    if shot.tubes == 1 and networks.is_own(VECTOR_TASK):
        volumes = [blocks[n].volume(within_mm[n]) for n in numbers[on]]
        parts.append(vector_evidence(volumes, shot, traces.points_mm, networks).on_top_of(within_mm[on]))
    if surroundings:
        artifacts = [*reading.artifact.numpy(), *networks.artifacts(compress(patches_hu[on.stop :]), turn)]
        products = threaded_map(lambda n: patch_products(patches_hu[n], artifacts[n], shot, centres_mm[n, 2]), numbers)
        around = surroundings_evidence(np.stack(list(products)), centres_mm)
        parts.append(around.on_top_of(within_mm.repeat(len(CELL_OFFSETS_MM), axis=0)))
    return parts


def estimate_field(
    compensation: Compensation,
    shot: Shot,
    points_mm: np.ndarray,
    tangents: np.ndarray,
    region: Region,
    networks: MotionNetworks,
    iterations: int,
    is_still: Callable[[MotionField], bool],
    progress: Progress,
) -> MotionField | None:
    """The motion in one shot's slices. It stops before `iterations` when the field has settled, and gives None if the
    first traces show that the shot `is_still`."""
    anchors = choose_anchors(points_mm, ANCHOR_STEP_MM * max(np.sqrt(len(points_mm) / MOST_POINTS), 1))
    places_mm = np.concatenate([points_mm[anchors], probes_of(region, shot, points_mm)])

    def cut(stack: Volume) -> list[Block]:
        return list(threaded_map(lambda n: Block.around(places_mm[n], stack, shot), range(len(places_mm))))

    blocks = cut(compensation.stack)
    centres_mm, on_vessels = np.array([block.centre_mm for block in blocks]), slice(len(anchors))
    field = in_blocks = MotionField(centres_mm[:1], np.zeros((1, TERMS, 3)))
    # In a whole heart, the many places tell much the same, so each iteration looks at every second one.
    is_large = len(anchors) >= 2 and len(places_mm) - len(anchors) >= LEAST_SHARING_PROBES
    groups = 2 if is_large and iterations > AVERAGED_FROM else 1
    looks: dict[int, Evidence] = {}
    traces: dict[int, Evidence] = {}
    pool_mm = POOL_MM * max(np.cbrt(len(places_mm) / MOST_POINTS), 1)
    for iteration in range(iterations):
        step, last_mm = f"Estimating motion, iteration {iteration + 1}", field.at(centres_mm)
        progress(iteration / iterations, step)
        if compensation.is_due(iteration, path_lengths_mm(last_mm)):
            share = portion(progress, iteration / iterations, (iteration + 1) / iterations, step)
            blocks, in_blocks = cut(compensation.recomputed(field, share)), field
        turn, group = divmod(iteration, groups)
        used = slice(group, len(anchors) if iteration < TRACE_ALONE else None, groups)
        within_mm = (last_mm - in_blocks.at(centres_mm))[used]
        parts = _measure(blocks[used], within_mm, tangents[anchors][used], networks, turn, iteration >= TRACE_ALONE)
        parts = [part.on_top_of(in_blocks.at(part.points_mm)).before_scaling(region.freedom) for part in parts]
        # The surroundings would bias the timing toward the ends of the scan.
        traces[group] = parts[0]
        prior_mm = likeliest_prior_mm(reduce(add, traces.values()), shot.tubes)
        if iteration >= AVERAGED_FROM + 2 * (groups - 1):
            parts = [*(part * (1 - MEMORY) for part in parts), looks[group] * MEMORY]
        looks[group] = reduce(add, parts).pooled(pool_mm)
        evidence = reduce(add, looks.values()).pooled(pool_mm) if len(looks) > 1 else looks[group]
        field = fit_field(evidence, prior_mm, region.freedom)
        if iteration == TRACE_ALONE - 1 and is_still(field):
            return None
        changed_mm = np.linalg.norm(field.at(centres_mm) - last_mm, axis=(1, 2))[on_vessels].mean()
        if iteration > AVERAGED_FROM and changed_mm < SETTLED_MM:
            break
    return field
