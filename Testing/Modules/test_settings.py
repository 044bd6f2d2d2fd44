import numpy as np
import pytest

import CardiacArtifactLab as cal
from support.settings import plain, unusual
from support.slicer_host.actions import add_markups, apply, choose, load_volume, open_panel

PANELS = ["MotionArtifactScoring", "CoMPACTCorrection", "PacemakerMAR", "CBCTMotionReduction"]


@pytest.mark.parametrize("name", PANELS)
def test_every_setting_arrives_from_the_panel_and_from_the_console(monkeypatch, tmp_path, name):
    node, curve = load_volume(cal.Volume(np.zeros((2, 2, 2)))), add_markups(cal.Centerline("RCA", np.eye(3)))
    received, expected = [], {}

    def stop(job, request, *others):
        received.append(plain(request["settings"]))
        raise cal.InputError("Stopped.")

    monkeypatch.setattr("CardiacArtifactLabUI.operation_logic.Job", stop)
    panel = open_panel(name, node)
    nodes = {}
    for setting in panel.logic.operation.settings:
        if setting.kind is cal.Centerline:
            nodes[setting.name] = curve
            panel.setCenterlineNodes([curve])
            continue
        control = panel.controls[setting.scene_name]
        if setting.kind is cal.Volume:
            nodes[setting.name] = node
            control.setCurrentNode(node)
            continue
        expected[setting.name], words = unusual(setting, tmp_path)
        if setting.choices:
            choose(control, *words)
            continue
        attribute = {"QCheckBox": "checked", "QSpinBox": "value", "QLineEdit": "text"}[type(control).__name__]
        setattr(control, attribute, expected[setting.name] if attribute in ("checked", "value") else " ".join(words))
    assert apply(panel) == "Stopped."
    with pytest.raises(cal.InputError, match="Stopped"):
        panel.logic.process(node, **expected, **nodes)
    for settings in received:
        assert all(isinstance(settings.pop(keyword), cal.Volume | list) for keyword in nodes)
    assert received == [plain(expected)] * 2
    with pytest.raises(cal.InputError, match="Unknown option"):
        panel.logic.process(node, **nodes, colour="red")


@pytest.mark.parametrize("name", [*PANELS, "SyntheticDataGenerator"])
def test_choices_are_shown_in_words(name):
    boxes = [control for control in open_panel(name).controls.values() if type(control).__name__ == "QComboBox"]
    texts = [box.itemText(n) for box in boxes for n in range(box.count)]
    assert "GPU if there is one" in texts
    assert [text for text in texts if not text[:1].isupper() or text == "Auto"] == []
