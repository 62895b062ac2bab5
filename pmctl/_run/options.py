"""A run's options, and the loop that they make."""

from dataclasses import dataclass

from pmctl._arrays import within
from pmctl._bridge.axes import Axes
from pmctl._errors import InputError
from pmctl._ext.clock import MonotonicClock, VirtualClock
from pmctl._ext.control import LAWS
from pmctl._ext.loop import Loop
from pmctl._files.schema import suggest
from pmctl._rig.rig import Rig
from pmctl._run.simulated import simulate


@dataclass(frozen=True, kw_only=True)
class Options:
    backend: str = "sim"
    controller: str = "feedforward"
    rate: float = 1000.0
    fast: bool = False

    def __post_init__(self) -> None:
        if self.backend != "sim":
            raise InputError(f"there is no backend {self.backend!r}; use sim, the simulated rig")
        if self.controller not in LAWS:
            raise InputError(
                f"there is no controller {self.controller!r}; {suggest(str(self.controller), LAWS)}"
            )
        object.__setattr__(self, "rate", within("rate", self.rate, 10, 100_000, "Hz"))

    @property
    def period(self) -> float:
        return 1 / self.rate


def build_loop(rig: Rig, options: Options, ring_size: int) -> Loop:
    limits = rig._spec.limits
    return Loop(
        rig.mechanism,
        Axes(rig.actuators),
        simulate(rig, options.period),
        VirtualClock() if options.fast else MonotonicClock(options.period),
        law=options.controller,
        period=options.period,
        pose=rig.mechanism.home,
        ring_size=ring_size,
        stop_time=limits.stop_time,
        min_margin=limits.min_singularity_margin,
        max_stall=limits.max_stall,
        max_saturation=limits.max_saturation,
    )
