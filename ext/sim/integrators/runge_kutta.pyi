from typing import final

from pmctl._ext.model.multibody.solver import Solver
from pmctl._ext.sim.integrators.integrator import Integrator

@final
class RungeKutta(Integrator):
    def __init__(self, solver: Solver) -> None: ...
