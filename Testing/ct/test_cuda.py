"""There may be no GPU: the source is compiled for one, and run on the host through the same launch code."""

import ctypes
import shutil
import sys
from importlib import metadata

import numpy as np
import pytest

import CardiacArtifactLab as cal
from CardiacArtifactLab.cbct.moving_scanner import MovingScanner
from CardiacArtifactLab.core.progress import silent
from CardiacArtifactLab.core.scan import Scan
from CardiacArtifactLab.ct.awcr import Awcr
from CardiacArtifactLab.ct.backends import choose_backend
from CardiacArtifactLab.ct.cpu.backend import CpuBackend
from CardiacArtifactLab.ct.cuda.backend import CudaBackend, source
from CardiacArtifactLab.ct.fdk import Fdk
from CardiacArtifactLab.ct.motion import Motion
from CardiacArtifactLab.ct.operators import BackProjector, Projector
from CardiacArtifactLab.ct.reconstruction import make_grid
from support import cuda_on_host, ellipsoids
from support.small_scanners import CURVED, FLAT, with_flying_spot

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or not shutil.which("c++"), reason="needs Linux and a C++ compiler"
)
GRID = make_grid(FLAT.circular(), (21, 18, 11), (6, 6, 3), (2, 1, -1))
ARRAY = ellipsoids.sample(GRID)[0] + 1000


@pytest.fixture(scope="module")
def backends():
    return CpuBackend(), CudaBackend(cuda_on_host)


def assert_agree(results):
    on_cpu, on_cuda = results
    assert np.abs(on_cpu - on_cuda).max() < 2e-3 * np.abs(on_cpu).max()


def random_motion(geometry):
    rng = np.random.default_rng(0)
    return Motion(rng.normal(size=(2, 3, *ARRAY.shape)), np.sin(np.outer(geometry.times_s, [9, 20])))


def test_nvrtc_compiles_the_source():
    [file] = [file for file in metadata.files("nvidia-cuda-nvrtc-cu12") if file.name == "libnvrtc.so.12"]
    nvrtc, program, log = ctypes.CDLL(file.locate()), ctypes.c_void_p(), ctypes.create_string_buffer(1 << 16)
    assert nvrtc.nvrtcCreateProgram(ctypes.byref(program), source().encode(), b"kernels.cu", 0, None, None) == 0
    status = nvrtc.nvrtcCompileProgram(program, 1, (ctypes.c_char_p * 1)(b"--gpu-architecture=sm_75"))
    nvrtc.nvrtcGetProgramLog(program, log)
    assert status == 0, log.value.decode()


@pytest.mark.parametrize("scanner", [CURVED, FLAT], ids=["curved", "flat"])
class TestBothBackEndsAgree:
    @pytest.mark.parametrize("operator", [Projector, BackProjector])
    def test_operators(self, backends, scanner, operator):
        geometry = with_flying_spot(scanner.helical(1, 20, 3).select(slice(None, None, 9)))
        x, y = (ARRAY, ellipsoids.project(geometry))[:: 1 if operator is Projector else -1]
        assert_agree([operator(geometry, GRID, backend)(x) for backend in backends])
        assert_agree([operator(geometry, GRID, backend).T(y) for backend in backends])

    @pytest.mark.parametrize("moving", [False, True])
    def test_reconstructions(self, backends, scanner, moving):
        circle, helix = (Scan(ellipsoids.project(path), path) for path in (scanner.circular(), scanner.helical(3, 30)))
        motion = random_motion(circle.geometry) if moving else None
        assert_agree([Fdk(circle.geometry, GRID, backend).reconstruct(circle, motion, silent) for backend in backends])
        motion = random_motion(helix.geometry) if moving else None
        assert_agree([Awcr(helix, backend).reconstruct(GRID, motion) for backend in backends])


def test_the_back_end_follows_cupy(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert type(choose_backend("auto")) is CpuBackend
    with pytest.raises(cal.InputError, match="needs CuPy"):
        choose_backend("cuda")
    monkeypatch.setitem(sys.modules, "cupy", cuda_on_host)
    assert [type(choose_backend(device)) for device in ("auto", "cpu")] == [CudaBackend, CpuBackend]


def test_kernels_that_do_not_compile_leave_the_work_to_the_cpu(monkeypatch):
    def fail(self, name):
        raise OSError("libnvrtc.so.12: cannot open shared object file")

    monkeypatch.setattr(cuda_on_host.RawModule, "__init__", lambda self, code: None)
    monkeypatch.setattr(cuda_on_host.RawModule, "get_function", fail)
    monkeypatch.setitem(sys.modules, "cupy", cuda_on_host)
    with pytest.warns(cal.InputWarning, match="could not be compiled"):
        assert type(choose_backend("auto")) is CpuBackend


def test_a_full_gpu_leaves_the_work_to_the_cpu(backends, monkeypatch):
    def fail(array):
        raise MemoryError

    monkeypatch.setattr(cuda_on_host, "asarray", fail)
    geometry = FLAT.circular().select(slice(4))
    with pytest.warns(cal.InputWarning, match="GPU ran out of memory"):
        assert np.array_equal(*(Projector(geometry, GRID, backend)(ARRAY) for backend in backends))


def test_a_step_of_the_breathing_fit(backends):
    geometry, rng = FLAT.circular().select(slice(None, None, 30)), np.random.default_rng(0)
    scan, image = (
        Scan(ellipsoids.project(geometry), geometry),
        np.ascontiguousarray(ARRAY.transpose(1, 2, 0), "f4") / 1e3,
    )
    fields, weights = rng.standard_normal((18, 21, 2, 3, 11), np.float32), rng.standard_normal((4, 2))
    scanners = (MovingScanner(scan, GRID, np.ones((18, 21), bool), backend, "hann") for backend in backends)
    wishes = [scanner.wishes(image, fields, weights, np.split(np.arange(12), 4), moves=True) for scanner in scanners]
    for name in ("image", "fields", "weights"):
        assert_agree([getattr(wish, name) for wish in wishes])
