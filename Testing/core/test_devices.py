"""GPUs that are not at hand, with PyTorch's answers given to it."""

import sys

import pytest
import torch

import CardiacArtifactLab as cal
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
    with pytest.warns(cal.InputWarning, match="needs CuPy"):
        assert simulation_device("cuda") == "cpu"


def test_what_apples_gpu_cannot_run_goes_to_the_cpu(monkeypatch):
    def work(members):
        if networks.device.type == "mps":
            raise NotImplementedError("aten::max_pool3d")
        return networks.device.type

    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: True)
    monkeypatch.setattr(inference, "load_ensemble", lambda *_: [])
    networks = inference.Networks(device="mps")
    with pytest.warns(cal.InputWarning, match="cannot run this network"):
        assert networks.run("metal-image", None, work) == "cpu"
