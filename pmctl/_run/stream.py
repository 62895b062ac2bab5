"""Streamed targets. Each becomes a checked move that turns off the one before, and ends at rest."""

import math
import threading
import time

import numpy as np

from pmctl._arrays import Array
from pmctl._errors import KinematicsError, PreflightError
from pmctl._ext.spline import Spline
from pmctl._motion.motion import Motion, at_rest
from pmctl._rig.rig import Rig
from pmctl._run.plan import Move
from pmctl._run.preflight import Survey
from pmctl._run.session import Session

# A move outlasts the wait for the next target, so that the rig does not stop at each.
_OVERLAP = 2.5
_SHORTEST = (0.06, 0.5)  # s: the bounds on that
_DURATIONS = 1.15 ** np.arange(48)  # tried, as multiples of the shortest
_TRIED_AT_ONCE = 12
_SAMPLES = np.linspace(0, 1, 33)
_LEAST_NOTICE = 0.004  # s that planning is given on the real clock
_POLL = 0.001  # s


class Stream:
    """One turn at a time waits in the loop. A target that comes meanwhile waits here, and only the newest."""

    def __init__(self, session: Session) -> None:
        self._session, self._ticket = session, -1
        self._motion: Motion | None = None
        self._waiting: list[tuple[Array, float]] = []  # at most one target, with its shortest duration
        self._refusal: PreflightError | None = None
        self._last_target, self._last_time = np.empty(0), -math.inf
        self._notice = 0.0 if session.options.fast else _LEAST_NOTICE
        self._planning = threading.Lock()
        self._news = threading.Event()
        self._worker: threading.Thread | None = None

    @property
    def is_current(self) -> bool:
        """Whether the rig's last order was a target, and still stands."""
        session = self._session
        return self._ticket == session.ticket and not (session.is_stopped(self._ticket) or session.closed)

    @property
    def is_behind(self) -> bool:
        return self.is_current and (bool(self._waiting) or self._planning.locked())

    def aim(self, target: Array) -> None:
        session, now = self._session, self._session.runtime.time
        self.raise_refusal()
        if not self.is_current:
            self._ticket, self._motion, self._last_target = session.take_ticket(), None, np.empty(0)
        elif np.array_equal(target, self._last_target):
            return
        Survey.of_pose(session.laden, target).require_pass("the target")

        interval = _OVERLAP * (now - self._last_time)
        shortest = _SHORTEST[0] if interval > 2 * _SHORTEST[1] else float(np.clip(interval, *_SHORTEST))
        self._last_target, self._last_time = target, now
        self._waiting[:] = [(target, shortest)]
        self.catch_up()
        if self._waiting and not session.options.fast:
            self._wake_worker()
        self.raise_refusal()

    def raise_refusal(self) -> None:
        refusal, self._refusal = self._refusal, None
        if refusal:
            raise refusal

    def catch_up(self) -> None:
        """Plan the target that waits, if the loop is ready for a turn."""
        path = self._session.path
        if not (self._waiting and self._planning.acquire(blocking=False)):
            return
        try:
            if not self.is_current or self._session.runtime.fault:
                self._waiting.clear()
            while self._waiting and (path.idle or (self._motion and path.progress is not None)):
                wish = self._waiting.pop()
                if not self._head_for(*wish) and not self._waiting and self.is_current:
                    self._waiting.insert(0, wish)
                    del self._waiting[:-1]
                else:
                    break
        except PreflightError as refusal:
            self._refusal, self._last_target = refusal, np.empty(0)
        finally:
            self._planning.release()

    def _head_for(self, target: Array, shortest: float) -> bool:
        """False if it must be tried again."""
        session, path = self._session, self._session.path
        began, progress = time.monotonic(), path.progress
        if self._motion is None or progress is None:
            if not path.idle:
                return False
            self._motion = _move_to_rest(session.laden, at_rest(session.resting_pose), target, shortest)
            path.submit([_tracked(self._motion)], self._ticket)
            return True

        joins_at = min(progress + path.lead + self._notice, self._motion.duration)
        knot = np.array(self._motion.sample(joins_at))
        try:
            motion = _move_to_rest(session.laden, knot, target, shortest, self._motion.duration - joins_at)
        except PreflightError:  # the turn swings too wide: come to rest first, and go straight from there
            _move_to_rest(session.laden, at_rest(knot[0]), target, shortest)
            self._motion = None
            path.brake()
            return False

        path.offer(_tracked(motion), self._ticket, joins_at)
        session.runtime.wait_until(lambda: not path.has_offer)
        if not session.options.fast:
            self._notice = max(_LEAST_NOTICE, min(1.5 * (time.monotonic() - began), 4 * self._notice))
        if path.took_offer:
            self._motion = motion
        elif joins_at == self._motion.duration or session.options.fast:
            self._motion = None  # it is as good as over
        return path.took_offer

    def _wake_worker(self) -> None:
        if self._worker is None:
            self._worker = threading.Thread(target=self._work, name="pmctl-stream", daemon=True)
            self._worker.start()
        self._news.set()

    def _work(self) -> None:
        while not self._session.closed:
            self._news.wait(_POLL if self._waiting else 0.1)
            self._news.clear()
            self.catch_up()


def _tracked(motion: Motion) -> Move:
    return Move(motion._spline, tracked=(0.0, math.inf))


def _move_to_rest(rig: Rig, knot: Array, target: Array, shortest: float, remaining: float = 0.0) -> Motion:
    """The quintic of least jerk from `knot`, in the least time that keeps within the stream's limits.

    Where the start is already beyond those, the one that exceeds them least. Either must pass preflight.
    """
    durations = np.sort(np.append(shortest * _DURATIONS, [remaining] if remaining > shortest else []))
    best, least = float(durations[_TRIED_AT_ONCE]), math.inf
    for batch in np.array_split(durations, len(durations) // _TRIED_AT_ONCE):
        usages = _usages(rig, knot, target, batch)
        if usages.min() < least:
            best, least = float(batch[np.argmax(usages <= max(1.0, usages.min()))]), usages.min()
        if least <= 1.0:
            break

    for stretch in (1, 2, 4):  # the force may need longer still
        motion = Motion([0, stretch * best], [knot, at_rest(target)])
        survey = Survey(rig, motion)
        if not survey.violations:
            break
    survey.require_pass("the way to the target")
    return motion


def _usages(rig: Rig, knot: Array, target: Array, durations: Array) -> Array:
    """For each duration, the largest share of a limit on speed, acceleration or jerk that it needs."""
    limits, count = rig._spec.limits, len(rig.actuators)
    speed, acceleration = np.transpose([(each.max_speed, each.max_acceleration) for each in rig.actuators])
    ends = np.array([knot, at_rest(target)])
    states = np.concatenate([Spline([0, each], ends).sample(each * _SAMPLES) for each in durations], axis=1)
    try:
        _, qd, qdd = (
            each.reshape(len(durations), -1, count) for each in rig.mechanism.actuator_motion(*states)
        )
    except KinematicsError as error:  # longer moves swing wider yet
        fit = (error.sample or 0) // len(_SAMPLES)
        usages = _usages(rig, knot, target, durations[:fit]) if fit else np.empty(0)
        return np.concatenate([usages, np.full(len(durations) - fit, np.inf)])

    # The jerk peaks at the ends, half a step beyond what a difference sees.
    jerk = np.diff(qdd, axis=1) / (durations * _SAMPLES[1])[:, None, None]
    jerk[:, [0, -1]] = 1.5 * jerk[:, [0, -1]] - 0.5 * jerk[:, [1, -2]]
    shares = (
        np.abs(qd).max(1) / (limits.stream_share * speed),
        np.abs(qdd).max(1) / (limits.stream_share * acceleration),
        np.abs(jerk).max(1) * limits.jerk_time / acceleration,
    )
    return np.max(shares, axis=(0, 2))  # type: ignore[no-any-return]
