"""Putting a new result in the place of an earlier one."""

import re
from collections.abc import Iterable
from typing import Any

import slicer
import vtk

from .centerline_selector import ticked_nodes
from .result_set import PREFIX, related_nodes


def _nodes_of(main: Any) -> list[Any]:
    roles = (main.GetNthNodeReferenceRole(n) for n in range(main.GetNumberOfNodeReferenceRoles()))
    made = [role.removeprefix(PREFIX) for role in roles if role.startswith(PREFIX) and role != PREFIX + "input"]
    return [main, *(node for role in made for node in related_nodes(main, role))]


def _folder_of(nodes: Iterable[Any]) -> int:
    """The folder that was made for a result's nodes, or 0."""
    hierarchy = slicer.mrmlScene.GetSubjectHierarchyNode()
    parents = (hierarchy.GetItemParent(item) for item in map(hierarchy.GetItemByDataNode, nodes) if item)
    return next((item for item in parents if hierarchy.GetItemAttribute(item, PREFIX + "Result")), 0)


def _remove(node: Any) -> None:
    helpers = [node.GetStorageNode()] if node.IsA("vtkMRMLStorableNode") else []
    if node.IsA("vtkMRMLDisplayableNode"):
        helpers += [node.GetNthDisplayNode(n) for n in range(node.GetNumberOfDisplayNodes())]
    hierarchy = slicer.mrmlScene.GetSubjectHierarchyNode()
    if item := hierarchy.GetItemByDataNode(node):
        hierarchy.RemoveItem(item, False, False)
    for part in (node, *filter(None, helpers)):
        if slicer.mrmlScene.IsNodePresent(part):
            slicer.mrmlScene.RemoveNode(part)


def replace_result(old: Any, new: Any) -> None:
    """`new` takes the names of `old`. Ticked curves, and what the user filed with `old`, move to the new folder."""
    hierarchy, ticked = slicer.mrmlScene.GetSubjectHierarchyNode(), ticked_nodes()
    old_nodes, new_nodes = _nodes_of(old), _nodes_of(new)
    old_folder, new_folder = _folder_of(old_nodes), _folder_of(new_nodes)
    main_name, names = old.GetName(), {node.GetName() for node in old_nodes}
    # A player goes first, or it would make a new node to play in.
    for node in sorted(old_nodes, key=lambda node: not node.IsA("vtkMRMLSequenceBrowserNode")):
        if node not in ticked:
            _remove(node)
    if old_folder:
        hierarchy.GetItemChildren(old_folder, left := vtk.vtkIdList())
        for n in range(left.GetNumberOfIds()):
            hierarchy.SetItemParent(left.GetId(n), new_folder)
        hierarchy.SetItemName(new_folder, hierarchy.GetItemName(old_folder))
        hierarchy.RemoveItem(old_folder)
    for node in new_nodes:
        if (unnumbered := re.sub(r"_\d+(?=( report)?$)", "", node.GetName())) in names:
            node.SetName(unnumbered)
    new.SetName(main_name)
