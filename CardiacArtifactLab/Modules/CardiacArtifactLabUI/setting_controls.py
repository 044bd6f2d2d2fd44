"""A declared setting in a panel: its parameter, its control, and its value."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import qt
import slicer
from slicer.parameterNodeWrapper import Choice, WithinRange, parameterNodeWrapper

from CardiacArtifactLab.core.centerline import Centerline
from CardiacArtifactLab.core.errors import InputError
from CardiacArtifactLab.core.volume import Volume
from CardiacArtifactLab.operations.declaration import Operation
from CardiacArtifactLab.operations.setting import Setting

from .controls import add_field, add_path_field, line_edit, node_selector


def stored_settings(operation: Operation) -> list[Setting]:
    """Centerlines have a selector of their own, which takes several nodes."""
    return [setting for setting in operation.settings if setting.kind is not Centerline]


def _storage(setting: Setting) -> tuple[Any, Any, Callable[[], Any]]:
    """The parameter's type and default, and what makes its control. A number that may be left out is typed as text."""
    if setting.kind is Volume:
        return slicer.vtkMRMLScalarVolumeNode, None, lambda: node_selector("vtkMRMLScalarVolumeNode")
    if setting.kind is bool:
        return bool, setting.default, qt.QCheckBox
    if setting.choices:
        choices = [""] * (setting.default is None) + list(setting.choices)
        return Annotated[str, Choice(choices)], str(setting.default or ""), qt.QComboBox
    if setting.default is not None and setting.limits and (setting.kind, setting.count) == (int, 1):
        return Annotated[int, WithinRange(*setting.limits)], setting.default, qt.QSpinBox
    return str, "", line_edit


def operation_parameters(operation: Operation) -> Callable[[type], Any]:
    """Use instead of `parameterNodeWrapper`: it adds the input and each setting to the class's own parameters."""

    def wrap(parameters: type) -> Any:
        usual = {
            "inputVolume": slicer.vtkMRMLScalarVolumeNode,
            "rawScan": str,
            "result": slicer.vtkMRMLScalarVolumeNode,
        }
        parameters.__annotations__ = usual | parameters.__annotations__
        parameters.__annotations__["output"] = parameters.__annotations__["result"]
        for setting in stored_settings(operation):
            parameters.__annotations__[setting.scene_name], default, _ = _storage(setting)
            if default is not None:
                setattr(parameters, setting.scene_name, default)
        return parameterNodeWrapper(parameters)

    return wrap


def mend_typed_choices(operation: Operation, node: Any) -> None:
    """Release 0.2.0 took an optional choice as free text, which Slicer cannot show in a box."""
    for setting in operation.settings:
        if setting.choices and setting.default is None and (typed := node.GetParameter(setting.scene_name)):
            try:
                choice = str(setting.checked(setting.parse(typed)) or "")
            except InputError:
                choice = ""
            node.SetParameter(setting.scene_name, choice)


def add_setting(form: Any, setting: Setting) -> Any:
    label = f"{setting.label} ({setting.unit}):" if setting.unit else f"{setting.label}:"
    placeholder = setting.if_empty or ("" if setting.default is None else str(setting.default))
    if setting.kind is Path:
        return add_path_field(form, label, placeholder, setting.about, setting.file_filter)
    kind, _, make = _storage(setting)
    control = add_field(form, label, make(), setting.about)
    if kind is str:
        control.placeholderText = placeholder
    return control


def value_of(setting: Setting, parameters: Any) -> Any:
    if setting.kind is Volume:
        return parameters.parameterNode.GetNodeReference(setting.scene_name)
    value = getattr(parameters, setting.scene_name)
    return setting.parse(value) if isinstance(value, str) else value
