"""Every network that the product trains, by the name of its task."""

from .cbct.training.tasks import DualTask, ProjectionTask, VolumeTask
from .learning.simulated_task import SimulatedTask
from .metal.training.finder_task import LeadFinderTask
from .metal.training.image_task import ImageTask
from .metal.training.raw_tasks import InpaintingTask, ModelingTask, ShadowTask
from .motion.training.earlier.vector_task import VectorTask
from .motion.training.earlier.view_task import ViewAngleTask
from .motion.training.finder_task import FinderTask
from .motion.training.outline_task import OutlineTask
from .motion.training.score_task import ScoreTask
from .motion.training.trace_task import TraceTask

TASKS: dict[str, type[SimulatedTask]] = {
    task.name: task
    for family in (
        (ScoreTask, TraceTask, ViewAngleTask, VectorTask, FinderTask, OutlineTask),
        (LeadFinderTask, ImageTask, ShadowTask, InpaintingTask, ModelingTask),
        (VolumeTask, ProjectionTask, DualTask),
    )
    for task in family
}
