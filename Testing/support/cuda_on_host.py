"""Enough of CuPy to run the product's CUDA source on the CPU, one thread after another."""

import ctypes
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np

PRELUDE = """
#include <math.h>
#define __global__
#define __device__ static
// Launches from several threads may overlap, as on a GPU.
static thread_local struct { unsigned x; } blockIdx, blockDim, threadIdx;
static void atomicAdd(float* place, float value) { *place += value; }
template <class... Arguments>
static void run(void (*kernel)(Arguments...), unsigned blocks, unsigned threads, Arguments... arguments) {
  blockDim.x = threads;
  for (blockIdx.x = 0; blockIdx.x < blocks; ++blockIdx.x)
    for (threadIdx.x = 0; threadIdx.x < threads; ++threadIdx.x) kernel(arguments...);
}
"""


class DeviceArray:
    """A copy, so that a result which is not fetched back is lost, as on a GPU."""

    def __init__(self, array):
        self.copy = np.array(array, order="C")


asarray = DeviceArray


def asnumpy(array):
    return array.copy


def is_available():
    return True


class RawModule:
    def __init__(self, code):
        self._parameters = dict(re.findall(r"__global__ void (\w+)\(([^)]*)\)", code))
        for name, parameters in self._parameters.items():
            names = ", ".join(re.findall(r"(\w+)\s*(?:,|$)", parameters))
            code += f'extern "C" void launch_{name}(int g, int b, {parameters}) {{ run({name}, g, b, {names}); }}\n'
        with tempfile.TemporaryDirectory() as folder:
            library = Path(folder) / "kernels.so"
            command = ["c++", "-O2", "-shared", "-fPIC", "-x", "c++", "-", "-o", library]
            subprocess.run(command, input=PRELUDE + code, text=True, check=True)
            self._library = ctypes.CDLL(library)

    def get_function(self, name):
        def convert(argument, parameter):
            if "*" not in parameter:
                assert type(argument) is np.int32
                return ctypes.c_int(argument)
            assert argument.copy.dtype == (np.int32 if "int*" in parameter else np.float32)
            return argument.copy.ctypes.data_as(ctypes.c_void_p)

        def launch(grid, block, arguments):
            pairs = zip(arguments, self._parameters[name].split(","), strict=True)
            getattr(self._library, f"launch_{name}")(*grid, *block, *(convert(*pair) for pair in pairs))

        return launch
