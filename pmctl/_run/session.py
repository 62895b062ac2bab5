"""One enabled rig: starting it, its moves, resetting it, and the way out that every exit takes."""

import os
import threading
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import numpy as np

from pmctl._arrays import Array
from pmctl._errors import FaultError, LinkError, PreflightError
from pmctl._ext.user_laws import PythonLaw
from pmctl._log.layout import Layout
from pmctl._log.writer import LogWriter
from pmctl._rig.rig import Rig
from pmctl._run.connection import Connection
from pmctl._run.ending import parking_pose, policy_in_place, sink_time
from pmctl._run.entry import entry_at_rest
from pmctl._run.interrupts import shielded
from pmctl._run.options import Options
from pmctl._run.plan import Move, gentle_move
from pmctl._run.runtime import Runtime, nothing
from pmctl._run.summary import figures

_RING_SECONDS = 8  # how long the disk may stall before the log loses rows
_RING_ROWS = (8192, 131_072)
_PARKING_TICKET = 2**63  # which nothing stops or pauses
_STILL = 0.02  # of max_speed
_LOOK_EVERY, _SETTLING_LOOKS = 0.02, 50  # s, and how often at most
_COUNT_MAY_BE_LOST = ("encoder_jump", "frozen_encoder", "limit_switch", "link", "drive", "homing")


class Session:
    """Once created, it knows where the rig rests. From `start` until `close`, the loop runs and holds it.

    `laden` is the rig with its present payload and expected wrench, for preflight.
    """

    def __init__(
        self, rig: Rig, options: Options, log: str | os.PathLike[str] | None = None, overwrite: bool = False
    ) -> None:
        self.rig, self.laden = rig, rig._under(options.controller)
        self.options = options.completed(rig)
        self.layout = Layout(rig.mechanism.pose_names, rig.mechanism.actuator_names)
        self._park = parking_pose(self.laden)
        self.connection = Connection(rig, self.options)
        try:
            ring_size = 0 if log is None else int(np.clip(_RING_SECONDS * options.rate, *_RING_ROWS))
            self.runtime = Runtime(rig, self.options, self.connection, ring_size)
        except BaseException:
            self.connection.close()
            raise
        self.path = self.runtime.path
        self.closed = False
        self.ticket = 0
        self._stopped_ticket = -1
        self._faults_reset: list[str] = []
        self._ending: str | None = None
        self._log_path, self._overwrite = log, overwrite
        self._log: LogWriter | None = None
        self._queueing = threading.Lock()
        self._switching = threading.RLock()  # the drives on or off

    def start(self, gives_up: Callable[[], bool] = lambda: False) -> None:
        """Enable the drives, and home. If enabling fails, the session is closed."""
        try:
            if self._log_path is not None:
                self._log = LogWriter(
                    Path(self._log_path),
                    self._overwrite,
                    self.layout,
                    self.runtime.loop.recorder,
                    rig_file=self.rig._document.text,
                    run={"rig": self.rig.name, "overrides": self.rig._overrides, **self.options.report()},
                )
            self.runtime.launch()
            self.runtime.wait_until(lambda: self.runtime.controller.started or gives_up())
            if self.runtime.fault and not self.connection.was_enabled:
                raise LinkError(f"the rig could not be enabled: {self.runtime.fault}")
        except BaseException:
            self.close()
            raise

    @property
    def resting_pose(self) -> Array:
        return np.array(self.path.resting_pose)

    def latest(self) -> dict[str, Array]:
        """The newest cycle, by the names that the log uses."""
        return self.layout.split(self.runtime.loop.recorder.latest())

    # ---- Moves ----

    def take_ticket(self) -> int:
        """Take it before planning, so that a stop asked for meanwhile is not lost."""
        self.ticket += 1
        return self.ticket

    def is_stopped(self, ticket: int) -> bool:
        return ticket <= self._stopped_ticket

    def is_valid(self, ticket: int) -> bool:
        return ticket == self.ticket and not (self.is_stopped(ticket) or self.closed)

    def submit(self, moves: Sequence[Move], ticket: int) -> None:
        """Moves that were overtaken while they were being planned are dropped."""
        with self._queueing:
            if self.is_valid(ticket):
                self.path.submit(moves, ticket)

    def turn_into(self, move: Move, ticket: int, joins_at: float) -> bool:
        """Leave the last move so many seconds along it. False if it is too late."""
        with self._queueing:
            if not self.is_valid(ticket):
                return False
            self.path.offer(move, ticket, joins_at)
            with shielded():
                self.runtime.wait_until(lambda: not self.path.has_offer)
            return self.path.took_offer

    def wait(self, meanwhile: Callable[[], None] = nothing) -> None:
        """Return once the queue of moves is done. An exception stops the rig first."""
        try:
            self.runtime.wait_for_rest(lambda: self.path.idle, meanwhile)
        except BaseException:
            self.stop()
            raise

    def perform(
        self, moves: Sequence[Move], gives_up: Callable[[], bool], watch: Callable[[], None] = nothing
    ) -> None:
        """Submit and wait, for a command. It stops the rig once it `gives_up`."""

        def meanwhile() -> None:
            if gives_up():
                self.ask_to_stop()
            watch()

        ticket = self.take_ticket()
        meanwhile()
        self.submit(moves, ticket)
        self.wait(meanwhile)

    def ask_to_stop(self) -> None:
        """Safe from any thread, and from a signal handler."""
        self._stopped_ticket = self.ticket
        self.path.cancel(self.ticket)

    def stop(self) -> None:
        self.ask_to_stop()
        ticket = self.ticket
        with shielded():
            self.runtime.wait_for_rest(lambda: self.path.idle or self.ticket != ticket)

    # ---- After a fault ----

    def reset(self, fault: FaultError) -> None:
        """Start afresh from where the rig is. Drives that went off are configured and enabled again."""
        runtime, controller = self.runtime, self.runtime.controller
        if fault.fault == "assembly_mode":
            raise FaultError(
                f"{fault}. The encoders cannot tell the modes apart, so there is no reset: close, "
                f"check the rig by eye, and connect again",
                fault.fault,
            )
        with self._switching:
            self.stop()
            self.take_ticket()
            self._let_settle()
            if runtime.is_running and controller.holds:
                controller.enter(entry_at_rest(self.rig, self.latest()["q"]))
            else:
                self._enable_again(trusts_count=fault.fault not in _COUNT_MAY_BE_LOST)
            self._faults_reset.append(str(fault))
        try:
            runtime.wait_until(lambda: controller.started)
        except BaseException:
            self.close()  # nothing else ends homing
            raise

    def _let_settle(self) -> None:
        still = _STILL * np.array([each.max_speed for each in self.rig.actuators])
        for _ in range(_SETTLING_LOOKS):
            self.runtime.pass_ticks(self.runtime.ticks_in(_LOOK_EVERY))
            if np.all(np.abs(self.latest()["qd"]) < still):
                return

    def _enable_again(self, trusts_count: bool) -> None:
        halted_at, offsets = self.latest()["q_reference"], self.runtime.controller.homing.offsets
        with shielded():
            self.runtime.end(sink_time(self.rig, policy_in_place(self.rig)))
        self.connection.reconnect(np.array(offsets) if trusts_count and offsets else None, halted_at)
        self.runtime.attach(self.connection)
        self.runtime.launch()

    # ---- The way out ----

    def close(self) -> None:
        with shielded(), self._switching:
            with self._queueing:
                if self.closed:
                    return
                self.closed = True
            with closing(self.connection):
                if self.runtime.is_running:
                    self._ending = policy_in_place(self.rig)
                    try:
                        self._come_to_rest()
                    finally:
                        self.runtime.end(sink_time(self.rig, self._ending))
            if self._log is not None:
                self._log.close(self.summary)

    def _come_to_rest(self) -> None:
        runtime = self.runtime
        self.path.cancel(self.ticket)
        runtime.wait_for_rest(lambda: self.path.idle)
        if self._park is None or runtime.fault or not runtime.controller.became_ready:
            return
        runtime.controller.stiffen()
        runtime.pass_ticks(2)
        with suppress(PreflightError):
            way = gentle_move(self.laden, self.resting_pose, self._park, "the way to stop.park")
            self.path.set_speed(1.0)
            self.path.submit([Move(way._spline)], _PARKING_TICKET)
            runtime.wait_for_rest(lambda: self.path.idle)
            self._ending = self._ending if runtime.fault else "park"

    def summary(self) -> dict[str, Any]:
        fault, log, law = self.runtime.fault, self._log, self.runtime.controller.law
        return {
            "state": "fault" if fault else "stopped" if self.is_stopped(self.ticket) else "done",
            "fault": fault.fault if fault else None,
            "fault_message": str(fault) if fault else None,
            "faults_reset": list(self._faults_reset),
            "ending": self._ending,
            "rig": self.rig.name,
            **self.options.report(),
            **figures(self.rig, self.runtime.loop.tally),
            "law_late": law.late if isinstance(law, PythonLaw) else 0,
            **self.connection.report(),
            "lacking": dict(self.runtime.lacking),
            "log": str(log.path) if log else None,
            "log_lost": log.lost if log else 0,
            "log_error": log.error if log else None,
        }
