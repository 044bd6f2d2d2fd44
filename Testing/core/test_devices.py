"""GPUs that are not at hand, with PyTorch's answers given to it."""

import sys

import pytest
import torch

import CardiacArtifactLab as cal
from CardiacArtifactLab.core import devices
from CardiacArtifactLab.core.devices import network_device, simulation_device
from CardiacArtifactLab.learning import inference


def test_an_old_torch_beside_numpy_2_gets_a_remedy(monkeypatch):
    def fail(array):
        raise RuntimeError("Numpy is not available")

    monkeypatch.setattr(torch, "from_numpy", fail)
    with pytest.raises(cal.InputError, match="numpy<2"):
        network_device("cpu")


def test_a_simulation_on_a_gpu_without_cupy_uses_the_cpu(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    with pytest.raises(cal.InputError, match="no CUDA GPU"):
        cal.simulate("leads", device="cuda")
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(devices, "_run_first_kernel", lambda: None)
    for cuda, advice in (("13.0", "cupy-cuda13x"), ("12.8", "cupy-cuda12x"), (None, "a CUDA build of PyTorch")):
        monkeypatch.setattr(torch.version, "cuda", cuda)
        with pytest.warns(cal.InputWarning, match=f"needs CuPy.*{advice}"):
            assert simulation_device("cuda") == "cpu"


def test_a_gpu_that_fails_at_its_first_kernel_is_left_for_the_cpu(monkeypatch, moving, segment):
    def ones(*shape, device=None, real=torch.ones, **options):
        if device == "cuda":
            raise RuntimeError("CUDA error: no kernel image is available for execution on the device\nMore lines")
        return real(*shape, device=device, **options)

    [expected] = cal.score_motion(moving, [segment], device="cpu")
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch, "ones", ones)
    with pytest.warns(cal.InputWarning, match=r"no kernel image.*device\), so the CPU was used"):
        assert cal.score_motion(moving, [segment])[0].level == pytest.approx(expected.level, abs=1e-3)
    with pytest.raises(cal.InputError, match=r"no kernel image.*Use the CPU"):
        network_device("cuda")


@pytest.mark.parametrize(("device", "error"), [("mps", NotImplementedError), ("cuda", RuntimeError)])
def test_what_a_gpu_cannot_run_goes_to_the_cpu(monkeypatch, device, error):
    def work(members):
        if networks.device.type == device:
            raise error("aten::max_pool3d")
        return networks.device.type

    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(devices, "_run_first_kernel", lambda: None)
    monkeypatch.setattr(inference, "load_ensemble", lambda *_: [])
    networks = inference.Networks(device=device)
    with pytest.warns(cal.InputWarning, match="cannot run this network"):
        assert networks.run("metal-image", None, work) == "cpu"
