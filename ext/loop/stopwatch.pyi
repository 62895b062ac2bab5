from typing import final

from pmctl._arrays import Array
from pmctl._bridge.axes import Axes
from pmctl._bridge.backend import Backend
from pmctl._ext.math.spline import Spline
from pmctl._ext.model.mechanism import Mechanism

KERNELS: tuple[str, ...]

@final
class Stopwatch:
    def __init__(self, mechanism: Mechanism, axes: Axes, motion: Spline, encoder: Backend) -> None: ...
    def time_kernels(self, step: float, count: int) -> Array: ...
    def time_model(self, step: float, first: int, count: int) -> float: ...
