from collections.abc import Sequence
from typing import final

from pmctl._arrays import Array
from pmctl._ext.model.mechanism import Mechanism
from pmctl._ext.sim.integrators.integrator import Integrator

@final
class Leapfrog(Integrator):
    def __init__(self, mechanism: Mechanism, armature: Sequence[float], pose: Array) -> None: ...
