from typing import final

from pmctl._ext.integrators.integrator import Integrator
from pmctl._ext.multibody.solver import Solver

@final
class RungeKutta(Integrator):
    def __init__(self, solver: Solver) -> None: ...
