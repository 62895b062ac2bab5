"""The open tree's `rnea` from C++, compiled for this processor, to compare with our native call."""

import ctypes
import subprocess
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pinocchio as pin

from peers.by_hand import FEET
from peers.open_tree import rnea_call

_CALLS = 2000
# The definitions are those of Pinocchio's own CMake target.
_FLAGS = """
    -std=c++17 -O3 -march=native -DNDEBUG -w -shared -fPIC
    -fvisibility-inlines-hidden -fno-semantic-interposition -Wl,-Bsymbolic
    -DBOOST_MPL_LIMIT_LIST_SIZE=30 -DBOOST_MPL_LIMIT_VECTOR_SIZE=30
    -DBOOST_MPL_CFG_NO_PREPROCESSED_HEADERS -DBOOST_FUSION_INVOKE_MAX_ARITY=12
"""


def _compiled() -> Callable[..., None]:
    prefix = next(each for each in Path(pin.__file__).parents if (each / "include" / "pinocchio").is_dir())
    flags = [*_FLAGS.split(), f"-I{prefix}/include", f"-I{prefix}/include/eigen3"]
    with TemporaryDirectory() as folder:
        library = f"{folder}/rnea.so"
        subprocess.run(["c++", *flags, Path(__file__).with_name("rnea.cpp"), "-o", library], check=True)
        function = ctypes.CDLL(library).time_rnea
    function.argtypes = [np.ctypeslib.ndpointer(float, flags="C")] * 6 + [ctypes.c_long]
    return function


def native_rnea() -> Callable[[], float]:
    """Returns a job, which gives the median seconds of a call, less the clock's."""
    call = rnea_call()
    expected, seconds = call(), np.empty((_CALLS, 2))
    tau = np.empty_like(expected)
    run = partial(_compiled(), np.array(FEET), *call.args[2:], tau, seconds, _CALLS)
    run()
    np.testing.assert_allclose(tau, expected, atol=1e-12)

    def job() -> float:
        run()
        clock, with_call = np.median(seconds, axis=0)
        return with_call - clock

    return job
