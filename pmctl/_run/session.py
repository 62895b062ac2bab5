"""One enabled rig: the loop's thread, the log's thread, and the way out that every exit takes."""

import math
import os
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from pmctl._arrays import Array
from pmctl._errors import LinkError
from pmctl._ext.system import claim_real_time, leave_signals_to_main_thread
from pmctl._ext.tally import Histogram
from pmctl._log.layout import Layout
from pmctl._log.writer import LogWriter
from pmctl._rig.rig import Rig
from pmctl._run.connection import Connection
from pmctl._run.faults import fault_of
from pmctl._run.options import Options
from pmctl._run.plan import Plan

_POLL = 0.001  # s
_RING_SECONDS = 8  # how long the disk may stall before the log loses rows
_RING_ROWS = (8192, 131_072)


class Session:
    """Once created, it knows where the rig rests. From `start` until `close`, the loop runs and holds it."""

    def __init__(
        self, rig: Rig, options: Options, log: str | os.PathLike[str] | None = None, overwrite: bool = False
    ) -> None:
        self.rig, self.options = rig, options.completed(rig)
        self.layout = Layout(rig.mechanism.pose_names, rig.mechanism.actuator_names)
        ring_size = 0 if log is None else int(np.clip(_RING_SECONDS * options.rate, *_RING_ROWS))
        self.connection = Connection(rig, self.options)
        self.loop = self.connection.build_loop(ring_size)
        self.lacking: dict[str, str] = {}
        self.closed = False
        self._ticket = 0
        self._stopped_ticket = -1
        self._log_path, self._overwrite = log, overwrite
        self._log: LogWriter | None = None
        self._thread = threading.Thread(target=self._run_loop, name="pmctl-loop", daemon=True)

    def start(self) -> None:
        """Enable the drives. If that fails, the session is closed."""
        try:
            if self._log_path is not None:
                self._log = LogWriter(
                    Path(self._log_path),
                    self._overwrite,
                    self.layout,
                    self.loop.recorder,
                    rig_file=self.rig._document.text,
                    run={"rig": self.rig.name, "overrides": self.rig._overrides, **asdict(self.options)},
                )
            self._thread.start()
            self._wait_for(lambda: self.loop.started)
            if not self.connection.was_enabled:
                raise LinkError(f"the rig could not be enabled: {fault_of(self.loop, self.rig)}")
        except BaseException:
            self.close()
            raise

    @property
    def resting_pose(self) -> Array:
        return np.array(self.loop.path.resting_pose)

    def latest(self) -> dict[str, Array]:
        """The newest cycle, by the names that the log uses."""
        return self.layout.split(self.loop.recorder.latest())

    def take_ticket(self) -> int:
        """Take it before planning, so that a stop asked for meanwhile is not lost."""
        self._ticket += 1
        return self._ticket

    def perform(self, plan: Plan, ticket: int, meanwhile: Callable[[], None] = lambda: None) -> None:
        """Return once the rig is at rest again. An exception stops it first."""
        try:
            self.loop.path.submit(plan.moves, ticket)
            self._wait_for(lambda: self.loop.path.idle, meanwhile)
        except BaseException:
            self.stop()
            raise

    def ask_to_stop(self) -> None:
        """Safe from any thread, and from a signal handler."""
        self._stopped_ticket = self._ticket
        self.loop.path.cancel(self._ticket)

    def stop(self) -> None:
        self.ask_to_stop()
        _despite_interrupts(lambda: self._wait_for(lambda: self.loop.path.idle))

    def close(self) -> None:
        if self.closed:
            return
        if not self.loop.path.idle:
            self.stop()
        self.closed = True
        self.loop.close()
        if self._thread.ident is not None:
            _despite_interrupts(self._thread.join)
        self.connection.close()
        if (log := self._log) is not None:
            _despite_interrupts(lambda: log.close(self.summary))

    def summary(self) -> dict[str, Any]:
        tally, fault, log = self.loop.tally, fault_of(self.loop, self.rig), self._log
        squared, largest = tally.mean_squared_error, tally.largest_error
        return {
            "state": "fault" if fault else "stopped" if self._stopped_ticket == self._ticket else "done",
            "fault": fault.fault if fault else None,
            "fault_message": str(fault) if fault else None,
            "rig": self.rig.name,
            **asdict(self.options),
            "cycles": tally.cycles,
            "missed": tally.missed,
            "saturated": tally.saturated,
            "tracking_rms": math.sqrt(sum(squared) / len(squared)),
            "tracking_max": max(largest),
            "actuators": {
                actuator.name: {"tracking_rms": math.sqrt(square), "tracking_max": most, "peak_force": force}
                for actuator, square, most, force in zip(
                    self.rig.actuators, squared, largest, tally.peak_force, strict=True
                )
            },
            "lateness_us": _percentiles(tally.lateness),
            "compute_us": _percentiles(tally.compute),
            **self.connection.report(),
            "lacking": dict(self.lacking),
            "log": str(log.path) if log else None,
            "log_lost": log.lost if log else 0,
            "log_error": log.error if log else None,
        }

    def _run_loop(self) -> None:
        leave_signals_to_main_thread()
        with ExitStack() as undo:
            if not self.options.fast:
                self.lacking = claim_real_time(undo)
            self.loop.run()

    def _wait_for(self, done: Callable[[], bool], meanwhile: Callable[[], None] = lambda: None) -> None:
        while not done() and self._thread.is_alive():
            meanwhile()
            time.sleep(_POLL)


def _despite_interrupts(action: Callable[[], None]) -> None:
    """A second Ctrl-C must not cut a stop short. It is dropped: the rig is already on its way out."""
    while True:
        try:
            return action()
        except KeyboardInterrupt:
            continue


def _percentiles(histogram: Histogram) -> dict[str, float]:
    shares = {"p50": 0.5, "p99": 0.99, "p999": 0.999}
    seconds = {name: histogram.quantile(share) for name, share in shares.items()} | {"max": histogram.largest}
    return {name: round(1e6 * value, 3) for name, value in seconds.items()}
