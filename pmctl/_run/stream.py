"""Streamed targets. Each becomes a checked move that branches from the previous one, and ends at rest."""

import math
import threading
import time
from dataclasses import dataclass

import numpy as np

from pmctl._arrays import Array
from pmctl._errors import PreflightError
from pmctl._motion.motion import Motion, at_rest, spline_of
from pmctl._plan.online_trajectory import move_to_rest
from pmctl._plan.plan import Move
from pmctl._plan.preflight import require_pose
from pmctl._run.session import Job, Session

# A move lasts longer than the interval between targets, so that the rig does not stop at each one.
_OVERLAP = 2.5
_DURATION_BOUNDS = (0.06, 0.5)  # s: the bounds on its minimum duration
_MIN_PLANNING_TIME = 0.004  # s allowed for planning, on the real clock
_ASYNC_INTERVAL = 0.005  # s: targets that arrive faster than this are planned in the background
_POLL = 0.001  # s


@dataclass
class _Request:
    target: Array
    time: float
    shortest: float
    """The minimum duration of the move to the target."""
    was_refused: bool = False


class Stream:
    """The loop queues one new move at a time. Until it starts, only the newest further target is kept."""

    def __init__(self, session: Session) -> None:
        self._session, self._job = session, Job()
        self._motion: Motion | None = None
        self._request: _Request | None = None
        self._planned: _Request | None = None
        self._refusal: PreflightError | None = None
        self._planning_time = 0.0 if session.options.fast else _MIN_PLANNING_TIME
        self._planning = threading.Lock()
        self._wake = threading.Event()
        self._worker: threading.Thread | None = None

    @property
    def is_current(self) -> bool:
        """Whether the last command was a target, and has not been stopped."""
        return self._session.is_live(self._job)

    @property
    def has_pending_target(self) -> bool:
        """Whether a target still waits to be planned."""
        has_fault = self._session.runtime.controller.supervisor.has_fault
        return self._request is not self._planned and self.is_current and not has_fault

    def set_target(self, target: Array) -> None:
        session, earlier = self._session, self._request
        self.raise_refusal()
        if self.is_current and earlier and np.array_equal(target, earlier.target) and not earlier.was_refused:
            return
        require_pose(session.rig_with_payload, target, "the target")

        now = session.runtime.time
        interval = now - earlier.time if earlier and self.is_current else math.inf
        overlap = _OVERLAP * interval if interval < _DURATION_BOUNDS[1] else 0.0
        request = _Request(target, now, min(max(overlap, _DURATION_BOUNDS[0]), _DURATION_BOUNDS[1]))
        if self.is_current:
            self._request = request
        else:
            with self._planning:
                self._job, self._motion, self._request = session.begin_job(), None, request
        if session.options.fast or interval > _ASYNC_INTERVAL:
            self.plan_pending()
        if self.has_pending_target and not session.options.fast:
            self._wake_worker()
        self.raise_refusal()

    def raise_refusal(self) -> None:
        refusal, self._refusal = self._refusal, None
        if refusal:
            raise refusal

    def plan_pending(self) -> None:
        """Plan the pending target, if the loop is ready for a new move."""
        trajectory = self._session.trajectory
        if not self._planning.acquire(blocking=False):
            return
        try:
            while self.has_pending_target and (
                trajectory.idle or (self._motion and trajectory.progress is not None)
            ):
                request = self._request
                assert request is not None
                try:
                    if not self._plan_move_to(request.target, request.shortest):
                        continue
                except PreflightError as refusal:
                    self._refusal, request.was_refused = refusal, True
                self._planned = request
                break
        finally:
            self._planning.release()

    def _plan_move_to(self, target: Array, shortest: float) -> bool:
        """Plan and queue the move. False if this must be tried again."""
        session, trajectory = self._session, self._session.trajectory
        began, progress, heat = time.monotonic(), trajectory.progress, session.heat
        if self._motion is None or progress is None:
            if not trajectory.idle:
                return False
            self._motion = move_to_rest(
                session.rig_with_payload, at_rest(session.resting_pose), target, shortest, heat=heat
            )
            session.submit([_tracked(self._motion)], self._job)
            return True

        joins_at = min(progress + trajectory.lead + self._planning_time, self._motion.duration)
        knot = np.array(self._motion.sample(joins_at))
        try:
            motion = move_to_rest(
                session.rig_with_payload, knot, target, shortest, self._motion.duration - joins_at, heat
            )
        except PreflightError:  # the curve is too wide: stop first, and go straight from there
            move_to_rest(session.rig_with_payload, at_rest(knot[0]), target, shortest, heat=heat)
            self._motion = None
            if self.is_current:
                trajectory.cancel()
            return False

        is_taken = session.switch_to(_tracked(motion), self._job, joins_at)
        if not session.options.fast:
            self._planning_time = max(
                _MIN_PLANNING_TIME, min(1.5 * (time.monotonic() - began), 4 * self._planning_time)
            )
        if is_taken:
            self._motion = motion
        elif joins_at == self._motion.duration or session.options.fast:
            self._motion = None  # go on from rest
        return is_taken

    def _wake_worker(self) -> None:
        if self._worker is None:
            self._worker = threading.Thread(target=self._work, name="pmctl-stream", daemon=True)
            self._worker.start()
        self._wake.set()

    def _work(self) -> None:
        while not self._session.closed:
            self._wake.wait(_POLL if self.has_pending_target else 0.1)
            self._wake.clear()
            self.plan_pending()


def _tracked(motion: Motion) -> Move:
    return Move(spline_of(motion), tracked=(0.0, math.inf))
