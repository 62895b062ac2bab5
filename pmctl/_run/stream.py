"""Streamed targets. Each becomes a checked move that turns off the one before, and ends at rest."""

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

# A move outlasts the wait for the next target, so that the rig does not stop at each.
_OVERLAP = 2.5
_SHORTEST = (0.06, 0.5)  # s: the bounds on that
_LEAST_NOTICE = 0.004  # s that planning is given on the real clock
_RAPID = 0.005  # s: a caller that comes back so soon is not kept waiting for the planning
_POLL = 0.001  # s


@dataclass
class _Wish:
    target: Array
    time: float
    shortest: float
    """The least duration of the move there."""
    was_refused: bool = False


class Stream:
    """One turn at a time waits in the loop. A target that comes meanwhile waits here, and only the newest."""

    def __init__(self, session: Session) -> None:
        self._session, self._job = session, Job()
        self._motion: Motion | None = None
        self._wish: _Wish | None = None
        self._served: _Wish | None = None
        self._refusal: PreflightError | None = None
        self._notice = 0.0 if session.options.fast else _LEAST_NOTICE
        self._planning = threading.Lock()
        self._news = threading.Event()
        self._worker: threading.Thread | None = None

    @property
    def is_current(self) -> bool:
        """Whether the rig's last order was a target, and still stands."""
        return self._session.is_live(self._job)

    @property
    def is_behind(self) -> bool:
        """Whether a target still waits to be planned."""
        has_fault = self._session.runtime.controller.supervisor.has_fault
        return self._wish is not self._served and self.is_current and not has_fault

    def aim(self, target: Array) -> None:
        session, earlier = self._session, self._wish
        self.raise_refusal()
        if self.is_current and earlier and np.array_equal(target, earlier.target) and not earlier.was_refused:
            return
        require_pose(session.laden, target, "the target")

        now = session.runtime.time
        interval = now - earlier.time if earlier and self.is_current else math.inf
        overlap = _OVERLAP * interval if interval < _SHORTEST[1] else 0.0
        wish = _Wish(target, now, min(max(overlap, _SHORTEST[0]), _SHORTEST[1]))
        if self.is_current:
            self._wish = wish
        else:
            with self._planning:
                self._job, self._motion, self._wish = session.begin_job(), None, wish
        if session.options.fast or interval > _RAPID:
            self.catch_up()
        if self.is_behind and not session.options.fast:
            self._wake_worker()
        self.raise_refusal()

    def raise_refusal(self) -> None:
        refusal, self._refusal = self._refusal, None
        if refusal:
            raise refusal

    def catch_up(self) -> None:
        """Plan the target that waits, if the loop is ready for a turn."""
        path = self._session.path
        if not self._planning.acquire(blocking=False):
            return
        try:
            while self.is_behind and (path.idle or (self._motion and path.progress is not None)):
                wish = self._wish
                assert wish is not None
                try:
                    if not self._head_for(wish.target, wish.shortest):
                        continue
                except PreflightError as refusal:
                    self._refusal, wish.was_refused = refusal, True
                self._served = wish
                break
        finally:
            self._planning.release()

    def _head_for(self, target: Array, shortest: float) -> bool:
        """False if it must be tried again."""
        session, path = self._session, self._session.path
        began, progress, heat = time.monotonic(), path.progress, session.heat
        if self._motion is None or progress is None:
            if not path.idle:
                return False
            self._motion = move_to_rest(
                session.laden, at_rest(session.resting_pose), target, shortest, heat=heat
            )
            session.submit([_tracked(self._motion)], self._job)
            return True

        joins_at = min(progress + path.lead + self._notice, self._motion.duration)
        knot = np.array(self._motion.sample(joins_at))
        try:
            motion = move_to_rest(
                session.laden, knot, target, shortest, self._motion.duration - joins_at, heat
            )
        except PreflightError:  # the turn swings too wide: come to rest first, and go straight from there
            move_to_rest(session.laden, at_rest(knot[0]), target, shortest, heat=heat)
            self._motion = None
            if self.is_current:
                path.cancel()
            return False

        is_taken = session.turn_into(_tracked(motion), self._job, joins_at)
        if not session.options.fast:
            self._notice = max(_LEAST_NOTICE, min(1.5 * (time.monotonic() - began), 4 * self._notice))
        if is_taken:
            self._motion = motion
        elif joins_at == self._motion.duration or session.options.fast:
            self._motion = None  # go on from rest
        return is_taken

    def _wake_worker(self) -> None:
        if self._worker is None:
            self._worker = threading.Thread(target=self._work, name="pmctl-stream", daemon=True)
            self._worker.start()
        self._news.set()

    def _work(self) -> None:
        while not self._session.closed:
            self._news.wait(_POLL if self.is_behind else 0.1)
            self._news.clear()
            self.catch_up()


def _tracked(motion: Motion) -> Move:
    return Move(spline_of(motion), tracked=(0.0, math.inf))
