"""The logic of a module that runs a declared operation."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from CardiacArtifactLab.core.centerline import Centerline
from CardiacArtifactLab.core.volume import Volume
from CardiacArtifactLab.operations.declaration import Operation

from .bridge import absolute, phases_from_node, vessels_from_nodes, volume_from_node
from .job import Job
from .logic import JobLogic
from .result_set import RAW_NAME, ResultSet


def _is_path(source: Any) -> bool:
    return isinstance(source, str | PathLike) and bool(source)


def _request(operation: Operation, source: Any, given: Mapping[str, Any]) -> tuple[dict[str, Any], Sequence[Any]]:
    """What the worker needs, with volumes for nodes and whole paths; and the nodes among the settings."""
    settings, nodes = operation.complete(given), []
    for setting in operation.settings:
        if setting.kind is Path or (setting.takes_path and _is_path(settings[setting.name])):
            settings[setting.name] = absolute(settings[setting.name])
        elif setting.kind is Volume and (node := settings[setting.name]):
            settings[setting.name] = volume_from_node(node)
            nodes.append(node)
    return {"name": operation.name, "source": source, "settings": settings}, nodes


class OperationLogic(JobLogic):
    """A subclass names its `operation`, whose result has a corrected `volume` and its `original`."""

    operation: Operation
    resultTitle = "correction"
    rawWindowHu: Sequence[float] | None = None
    """The window and level of a result that has no input node to take them from."""

    def start(self, volumeNode: Any, **settings: Any) -> Job:
        """Correct a volume node, or the scan at a path. The job's output is a new volume node.

        The `settings` are the operation's keywords in docs/commands.md. Further volumes and curves are nodes.
        """
        node = None if _is_path(volumeNode) else volumeNode
        source = absolute(volumeNode) if _is_path(volumeNode) else volume_from_node(node)
        drawn: list[Any] = []
        for setting in self.operation.settings:
            if setting.kind is Centerline and not _is_path(settings.get(setting.name)):
                lines = vessels_from_nodes(settings.get(setting.name), node, trace=True)
                settings[setting.name], drawn = lines.centerlines + lines.waypoints, drawn + lines.nodes
        request, nodes = _request(self.operation, source, settings)
        return Job("operations.run", request, [node, *drawn, *nodes], lambda done: self._buildNodes(done, node))

    def addNodes(self, results: ResultSet, name: str, result: Any) -> str | None:
        """Add what the result has besides its volume, and return a message for the panel."""
        return None

    def _buildNodes(self, done: dict[str, Any], source: Any) -> Any:
        name, window_hu = (source.GetName(), None) if source else (RAW_NAME, self.rawWindowHu)
        results, result = ResultSet(f"{name} {self.resultTitle}", source), done["result"]
        corrected = results.add_volume("corrected", f"{name} corrected", result.volume, window_hu=window_hu)
        message = self.addNodes(results, name, result)
        if done["report"]:
            results.add_report(done["report"])
        source = source or results.add_volume("reconstruction", name, result.original, window_hu=window_hu)
        return results.finish(corrected, source, message)


class VesselLogic(JobLogic):
    """A subclass names an `operation` that works along centerlines, and has `buildNodes(done, source, reference)`."""

    operation: Operation

    def start(self, volumeNode: Any, centerlines: Any = None, *, tracePoints: bool = True, **settings: Any) -> Job:
        """Work on a volume node, or the scan at a path, along one centerline node or a list of them.

        Without any, the coronaries are found, and added as curves. With `tracePoints`, a vessel is traced through
        each list of two or more points. The `settings` are the operation's keywords in docs/commands.md, in the
        volume's untransformed coordinates.
        """
        source: Any
        if _is_path(volumeNode):
            source, volumeNode, reference = absolute(volumeNode), None, None
        elif self.operation.takes_phases:
            source, reference = phases_from_node(volumeNode)
        else:
            source, reference = volume_from_node(volumeNode), volumeNode
        vessels = vessels_from_nodes(centerlines, reference, tracePoints)
        request, nodes = _request(self.operation, source, settings | {"centerlines": vessels.centerlines})
        return Job(
            "motion.run",
            request | {"waypoints": vessels.waypoints},
            [volumeNode, *vessels.nodes, *nodes],
            lambda done: self.buildNodes(done, volumeNode, reference),
        )
