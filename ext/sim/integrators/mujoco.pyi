from typing import Any, final

import numpy as np
from numpy.typing import NDArray

from pmctl._ext.model.multibody.solver import Solver
from pmctl._ext.sim.integrators.integrator import Integrator

@final
class Mujoco(Integrator):
    def __init__(
        self,
        forward: int,
        model: Any,
        data: Any,
        driven: list[int],
        solver: Solver,
        order: NDArray[np.int64],
    ) -> None: ...
