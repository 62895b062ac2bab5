"""The native loop for a rig, the threads that serve it, and waiting on its clock."""

import math
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack

from pmctl._arrays import Array
from pmctl._bridge.axes import Axes
from pmctl._errors import FaultError
from pmctl._ext.control.controller import Controller
from pmctl._ext.control.user_laws import PythonLaw
from pmctl._ext.loop.loop import Loop
from pmctl._ext.realtime.clock import MonotonicClock, VirtualClock
from pmctl._ext.realtime.system import claim_real_time, leave_signals_to_main_thread
from pmctl._log.layout import Layout
from pmctl._rig.assemble import assemble
from pmctl._rig.gains import apparent_masses, breakaway_forces
from pmctl._rig.rig import Rig, spec_of
from pmctl._run.connection import Connection
from pmctl._run.faults import fault_of
from pmctl._run.laws import build_law
from pmctl._run.options import Options
from pmctl._run.shutdown_sequence import has_brakes

_POLL = 0.5e-3  # s


def nothing() -> None:
    pass


class Runtime:
    def __init__(self, rig: Rig, options: Options, connection: Connection, ring_size: int) -> None:
        self._rig, self._options, spec = rig, options, spec_of(rig)
        mechanism, period = assemble(spec, rig.actuators), options.period
        law, self._adapter = build_law(
            options.controller,
            rig,
            mechanism,
            period=period,
            delay=connection.backend.delay,
            is_exact=options.fast,
        )
        self.has_brakes = has_brakes(rig, options)
        home_positions = [each.home_position or 0.0 for each in rig.actuators]
        self.controller = Controller(
            mechanism,
            Axes(rig.actuators),
            law,
            period=period,
            limits=spec.limits,
            homing=spec.homing,
            home_positions=home_positions,
            masses=apparent_masses(rig.mechanism, rig.actuators).tolist(),
            breakaways=breakaway_forces(rig.mechanism, rig.actuators, spec.limits.blocked_force).tolist(),
            has_brakes=self.has_brakes,
        )
        self.trajectory, self.sequencer = self.controller.trajectory, self.controller.sequencer
        companion = connection.emulator.advance if connection.emulator else None
        clock = VirtualClock(companion) if options.fast else MonotonicClock(period)
        self.loop = Loop(self.controller, clock, ring_size, connection.plant)
        self.layout = Layout(mechanism.pose_names, mechanism.actuator_names, connection.plant is not None)
        self._awaited = [0]  # the ticks that threads are waiting for
        self.lacking: dict[str, str] = {}
        self._ended = threading.Event()
        self._ended.set()
        self.controller.attach(connection.backend)
        self.controller.enter(connection.enable_plan)

    @property
    def fault(self) -> FaultError | None:
        return fault_of(self.controller, self._rig, self._adapter.error if self._adapter else None)

    @property
    def time(self) -> float:
        """The time of the next cycle."""
        return self.loop.ticks * self._options.period

    @property
    def is_running(self) -> bool:
        return not self._ended.is_set()

    def latest(self) -> dict[str, Array]:
        """The newest cycle, by the names that the log uses."""
        return self.layout.split(self.loop.recorder.latest())

    def launch(self) -> None:
        self._ended = threading.Event()
        threading.Thread(target=self._run_loop, args=(self._ended,), name="pmctl-loop", daemon=True).start()

    def end(self, damping_time: float) -> None:
        """Run the shutdown sequence, and return when the drives are off."""
        self.sequencer.close(damping_time)
        self._ended.wait()

    def wait_until(self, done: Callable[[], bool], on_poll: Callable[[], None] = nothing) -> None:
        while not done() and self.is_running:
            on_poll()
            time.sleep(_POLL)

    def wait_for_rest(self, done: Callable[[], bool], on_poll: Callable[[], None] = nothing) -> None:
        """While this waits, the virtual clock runs for as long as the reference moves."""
        self.loop.await_rest(+1)
        try:
            self.wait_until(done, on_poll)
        finally:
            self.loop.await_rest(-1)

    def wait_ticks(self, count: int, is_over: Callable[[], bool] = lambda: False) -> None:
        end = self.loop.ticks + count
        self._awaited.append(end)
        self.loop.await_tick(max(self._awaited))
        try:
            self.wait_until(lambda: self.loop.ticks >= end or is_over())
        finally:
            self._awaited.remove(end)
            self.loop.await_tick(max(self._awaited))

    def ticks_in(self, seconds: float) -> int:
        return math.ceil(seconds * self._options.rate - 1e-6)

    def _run_loop(self, ended: threading.Event) -> None:
        leave_signals_to_main_thread()
        with ExitStack() as undo:
            undo.callback(ended.set)
            if not self._options.fast:
                # The law's thread starts first, or it would inherit the real-time priority.
                if isinstance(law := self.controller.law, PythonLaw):
                    threading.Thread(target=_serve, args=(law, ended), name="pmctl-law", daemon=True).start()
                self.lacking = claim_real_time(undo)
            self.loop.run()


def _serve(law: PythonLaw, ended: threading.Event) -> None:
    while not ended.is_set():
        law.serve()
