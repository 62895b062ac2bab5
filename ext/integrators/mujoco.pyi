from collections.abc import Callable
from typing import Any, final

from pmctl._arrays import Array
from pmctl._ext.integrators.integrator import Integrator

@final
class Mujoco(Integrator):
    def __init__(
        self,
        forward: int,
        model: Any,
        data: Any,
        driven: list[int],
        read_pose: Callable[[Array], list[float]],
    ) -> None: ...
