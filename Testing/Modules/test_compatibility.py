import pytest

from support import surface


def test_every_released_call_of_a_logic_still_fits(release):
    assert surface.broken(surface.released(release, "logics"), surface.logics()) == {}


def test_a_released_scene_opens_with_its_settings_and_results(host, release):
    panel, metal, cbct = map(host.util.getModuleWidget, ("CoMPACTCorrection", "PacemakerMAR", "CBCTMotionReduction"))
    assert host.mrmlScene.ReadFromMRB(str(surface.RELEASES[release] / "scene.mrb"), False)
    controls, result = panel.controls, panel.result()
    assert (controls["iterations"].value, controls["viewAngles"].text) == (3, "40")
    assert (controls["cascade"].checked, controls["singleShot"].checked) == (False, True)
    assert (metal.controls["phases"].text, cbct.settings()["truth"]) == ("75", "average-amplitude")
    assert [node.GetName() for node in (panel.parameters.inputVolume, *panel.centerlineNodes())] == ["scan", "RCA"]
    assert host.util.arrayFromVolume(result).shape == host.util.arrayFromVolume(panel.parameters.inputVolume).shape
    roles = ("scores", "summary", "shots", "findings", "vessels", "arrows", "chart", "straightened", "report", "input")
    assert [role for role in roles if len(panel.logic.relatedNodes(result, role)) != 1] == []
    assert panel.findingsView.table.item(0, 0).text() == "RCA"


@pytest.mark.parametrize(("typed", "tubes", "words"), [(" 2.0", 2, "Two (dual source)"), ("many", None, "Estimated")])
def test_a_choice_that_a_released_scene_holds_as_typed_text_opens(host, typed, tubes, words):
    panel, scene = host.util.getModuleWidget("CoMPACTCorrection"), host.mrmlScene
    scene.StartState(scene.ImportState)
    panel.logic.getParameterNode().SetParameter("tubes", typed)
    scene.EndState(scene.ImportState)
    assert (panel.settings()["tubes"], words in panel.controls["tubes"].currentText) == (tubes, True)
