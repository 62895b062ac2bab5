from collections.abc import Sequence
from typing import final

from pmctl._arrays import Array
from pmctl._ext.integrators.integrator import Integrator
from pmctl._ext.mechanism import Mechanism

@final
class Leapfrog(Integrator):
    def __init__(self, mechanism: Mechanism, armature: Sequence[float], pose: Array) -> None: ...
