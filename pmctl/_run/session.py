"""One enabled rig: its start, its moves, its reset, and the shutdown that follows every exit."""

import os
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pmctl._arrays import Array
from pmctl._errors import LinkError, PreflightError
from pmctl._ext.control.user_laws import PythonLaw
from pmctl._log.writer import LogWriter
from pmctl._motion.motion import spline_of
from pmctl._plan.parking import parking_pose
from pmctl._plan.plan import Move, gentle_move
from pmctl._rig.rig import Rig, document_of, overrides_of, with_control_law
from pmctl._run.connection import Connection
from pmctl._run.interrupts import signals_deferred, suspension_blocked
from pmctl._run.options import Options
from pmctl._run.recovery import Recovery
from pmctl._run.runtime import Runtime, nothing
from pmctl._run.shutdown_sequence import damping_time, policy_without_parking
from pmctl._run.summary import fall, figures

_RING_SECONDS = 8  # how long the disk may stall before the log loses rows
_RING_ROWS = (8192, 131_072)


@dataclass(eq=False)
class Job:
    """One command: a motion, or a stream of targets. It exists before it is planned, so no stop is lost."""

    is_stopped: bool = False
    is_reset: bool = False
    """Whether it replaces a job that a reset has cancelled."""


class Session:
    """On construction it finds where the rig rests. From `start` until `close`, the loop runs and holds it.

    `rig_with_payload` also has the expected wrench and the control law, for preflight.
    """

    def __init__(
        self, rig: Rig, options: Options, log: str | os.PathLike[str] | None = None, overwrite: bool = False
    ) -> None:
        self.rig, self.rig_with_payload = rig, with_control_law(rig, options.controller)
        self.options = options.completed(rig)
        self._park = parking_pose(self.rig_with_payload)
        self.connection = Connection(rig, self.options)
        try:
            ring_size = 0 if log is None else int(np.clip(_RING_SECONDS * options.rate, *_RING_ROWS))
            self.runtime = Runtime(rig, self.options, self.connection, ring_size)
        except BaseException:
            self.connection.close()
            raise
        self.trajectory, self.layout = self.runtime.trajectory, self.runtime.layout
        self.closed = False
        self._recovery = Recovery(rig, self.runtime, self.connection)
        self.job = Job()
        self.paused_by: threading.Thread | None = None
        self._faults_reset: list[str] = []
        self._applied_policy: str | None = None
        self._log_path, self._overwrite = log, overwrite
        self._log: LogWriter | None = None
        self._undo = ExitStack()
        self._queue_lock = threading.RLock()
        self._power_lock = threading.RLock()  # held while the drives are switched on or off

    def start(self, should_stop: Callable[[], bool] = lambda: False) -> None:
        """Enable the drives, and home. If enabling fails, the session is closed."""
        try:
            if self._log_path is not None:
                self._log = LogWriter(
                    Path(self._log_path),
                    self._overwrite,
                    self.layout,
                    self.runtime.loop.recorder,
                    rig_file=document_of(self.rig).text,
                    run={"rig": self.rig.name, "overrides": overrides_of(self.rig), **self.options.report()},
                )
            if not self.options.fast:
                self._undo.enter_context(suspension_blocked())
            self.runtime.launch()
            self.runtime.wait_until(lambda: self.runtime.sequencer.started or should_stop())
            if self.runtime.fault and not self.connection.was_enabled:
                raise LinkError(f"the rig could not be enabled: {self.runtime.fault}")
        except BaseException:
            self.close()
            raise

    @property
    def resting_pose(self) -> Array:
        return np.array(self.trajectory.resting_pose)

    @property
    def heat(self) -> Array:
        return np.array(self.runtime.controller.monitor.heat)

    def latest(self) -> dict[str, Array]:
        return self.runtime.latest()

    # ---- Moves ----

    def begin_job(self) -> Job:
        """Replace the previous job, whose moves must have ended."""
        self.job = Job()
        return self.job

    def is_live(self, job: Job | None) -> bool:
        return job is self.job and not (self.job.is_stopped or self.closed)

    def submit(self, moves: Sequence[Move], job: Job) -> None:
        """Queue the moves, unless their job has already ended."""
        with self._queue_lock:
            if self.is_live(job):
                self.trajectory.submit(moves)
                self._cancel_if_stopped(job)

    def switch_to(self, move: Move, job: Job, joins_at: float) -> bool:
        """Switch to `move` at `joins_at` seconds into the last move. False if it is too late."""
        with self._queue_lock:
            if not self.is_live(job):
                return False
            self.trajectory.offer(move, joins_at)
            with signals_deferred():
                self.runtime.wait_until(lambda: not self.trajectory.has_offer)
                self._cancel_if_stopped(job)
            return self.trajectory.took_offer

    def _cancel_if_stopped(self, job: Job) -> None:
        """A signal handler may have stopped the job just before its move was in the queue."""
        if job.is_stopped:
            self.trajectory.cancel()

    def wait(self, on_poll: Callable[[], None] = nothing) -> None:
        """Return once the queue of moves is done. An exception stops the rig first."""
        try:
            self.runtime.wait_for_rest(lambda: self.trajectory.idle, on_poll)
        except BaseException:
            self.stop()
            raise

    def perform(
        self, moves: Sequence[Move], should_stop: Callable[[], bool], watch: Callable[[], None] = nothing
    ) -> None:
        """Submit the moves and wait, for the command line. Stop the rig as soon as `should_stop` is true."""

        def on_poll() -> None:
            if should_stop():
                self.request_stop()
            watch()

        job = self.begin_job()
        on_poll()
        self.submit(moves, job)
        self.wait(on_poll)

    # ---- Stopping: safe from any thread, and from a signal handler ----

    def request_stop(self) -> None:
        with self._queue_lock:
            if not self.closed:  # parking during shutdown is not a job, and continues
                self.job.is_stopped = True
                self.trajectory.cancel()

    def stop(self) -> None:
        job = self.job
        self.request_stop()
        with signals_deferred():
            self.runtime.wait_for_rest(lambda: self.trajectory.idle or self.job is not job)

    def abort(self) -> None:
        """This also ends homing, parking and the user's control law."""
        if self.runtime.is_running or not self.closed:
            self.runtime.sequencer.abort()
            self.stop()

    def pause(self, is_paused: bool) -> None:
        with self._queue_lock:
            if not self.closed:
                self.paused_by = threading.current_thread() if is_paused else None
                self.trajectory.pause(is_paused)

    # ---- After a fault or an abort ----

    def reset(self, has_confirmed: bool) -> None:
        """Restart from where the rig is. An abort that arrives during the reset stays latched."""
        runtime = self.runtime
        with self._power_lock:
            acknowledged_aborts = runtime.sequencer.abort_count
            self.stop()
            if self.paused_by is threading.current_thread():
                self.pause(False)
            fault = runtime.fault
            self._recovery.restart(acknowledged_aborts, has_confirmed)
            self.job = Job(is_reset=True)
            self._faults_reset += [str(fault)] if fault else []
        try:
            runtime.wait_until(lambda: runtime.sequencer.started)
        except BaseException:
            self.abort()  # a stop does not end homing
            raise

    # ---- Shutdown ----

    def close(self) -> None:
        with signals_deferred(), self._power_lock:
            with self._queue_lock:
                if self.closed:
                    return
                self.closed = True
            with self._undo, closing(self.connection):
                if self.runtime.is_running:
                    self._applied_policy = policy_without_parking(self.rig)
                    try:
                        self._stop_and_park()
                    finally:
                        self.runtime.end(damping_time(self.rig, self._applied_policy))
            if self._log is not None:
                self._log.close(self.summary)

    def _stop_and_park(self) -> None:
        runtime, sequencer = self.runtime, self.runtime.sequencer
        self.trajectory.cancel()
        runtime.wait_for_rest(lambda: self.trajectory.idle)
        if self._park is None or not (sequencer.started and sequencer.is_running):
            return
        sequencer.park()
        runtime.wait_ticks(2)
        with suppress(PreflightError):
            way = gentle_move(self.rig_with_payload, self.resting_pose, self._park, "the move to stop.park")
            self.trajectory.set_speed(1.0)
            self.trajectory.pause(False)
            self.trajectory.submit([Move(spline_of(way))])
            runtime.wait_for_rest(lambda: self.trajectory.idle)
            self._applied_policy = self._applied_policy if runtime.fault or sequencer.aborted else "park"

    def summary(self) -> dict[str, Any]:
        fault, log, law = self.runtime.fault, self._log, self.runtime.controller.law
        aborted = self.runtime.sequencer.aborted
        return {
            "state": "fault" if fault else "stopped" if self.job.is_stopped or aborted else "done",
            "fault": fault.fault if fault else None,
            "fault_message": str(fault) if fault else None,
            "faults": list(fault.faults) if fault else [],
            "aborted": aborted,
            "faults_reset": list(self._faults_reset),
            "ending": self._applied_policy,
            "fall": fall(self.rig, self.runtime.loop.last_held_pose, self.latest().get("true_pose")),
            "rig": self.rig.name,
            **self.options.report(),
            **figures(self.rig, self.runtime.loop.statistics),
            "law_late": law.late if isinstance(law, PythonLaw) else 0,
            **self.connection.report(),
            "lacking": dict(self.runtime.lacking),
            "log": str(log.path) if log else None,
            "log_lost": log.lost if log else 0,
            "log_error": log.error if log else None,
        }
