"""The live API."""

import atexit
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import TracebackType
from typing import Any, Self

from numpy.typing import ArrayLike

from pmctl._arrays import Array, vector, within
from pmctl._errors import InputError
from pmctl._ext.control import Impedance
from pmctl._ext.supervisor import STATE_NAMES
from pmctl._motion.motion import LONGEST, Motion
from pmctl._motion.shapes import point_to_point
from pmctl._rig.geometry import body_from
from pmctl._rig.rig import MotionLike, Rig, RigLike, as_motion, as_rig
from pmctl._run import interrupts
from pmctl._run.impedance import Gains
from pmctl._run.laws import LawLike
from pmctl._run.options import Options
from pmctl._run.plan import gentle_move, plan_motion
from pmctl._run.preflight import require_pose
from pmctl._run.session import Session
from pmctl._run.state import State
from pmctl._run.stream import Stream


class Robot:
    """An enabled rig. Get one from `pmctl.connect`.

    One thread at a time gives it moves and targets. Any thread may stop or pause it, and read its state.
    """

    def __init__(self, session: Session) -> None:
        self._session, self._stream = session, Stream(session)
        self._mover = threading.Lock()
        self._paused_ticket = -1
        self._fault_raised = False
        self.rig = session.rig
        atexit.register(self.close)
        interrupts.watch(self._interrupt)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()
        if error is None and not self._fault_raised:
            self._raise_fault()

    @property
    def state(self) -> State:
        row, fault = self._session.latest(), self._session.runtime.fault
        return State(
            float(row["t"]),
            STATE_NAMES[int(row["state"])],
            switches=row["switches"].astype(int),
            fault=fault.fault if fault else None,
            paused=self._is_paused,
            **{name: row[name] for name in ("pose", "pose_reference", "q", "qd", "tau", "wrench")},
        )

    @property
    def summary(self) -> dict[str, Any]:
        """What `pmctl run --json` prints. Before `close`, the figures so far."""
        return self._session.summary()

    # ---- Moving ----

    def move_to(self, pose: ArrayLike, duration: float | None = None, *, wait: bool = True) -> None:
        """Move in a straight line, by default at a quarter of the limits.

        It returns when the rig is at rest; or without `wait`, as soon as the move has passed preflight.
        """
        target = vector("pose", pose, len(self.rig.mechanism.pose_names))
        if duration is None:
            self._perform(
                lambda start: gentle_move(self._session.laden, start, target, "the move"), None, wait
            )
        else:
            self._perform(lambda start: point_to_point(start, target, duration), None, wait)

    def follow(self, motion: MotionLike, duration: float | None = None, *, wait: bool = True) -> None:
        """Go to the motion's start and perform it, repeated to fill `duration`. `wait` is as in `move_to`."""
        self._perform(lambda start: as_motion(self.rig, motion), duration, wait)

    def set_target(self, pose: ArrayLike) -> None:
        """Head for this pose instead of the last, and return at once. Call it at any rate.

        The rig comes to rest at the last target. One that is refused raises, and the one before it stands.
        """
        target = vector("pose", pose, len(self.rig.mechanism.pose_names))
        with self._command():
            if not self._stream.is_current:
                self._require_rest()
            self._stream.aim(target)

    def wait(self) -> None:
        """Return when the move in the background has ended, or the rig has reached its last target."""
        if self._is_paused:
            raise InputError("the rig is paused, and would never arrive; call resume() or stop()")
        self._wait()

    def sleep(self, seconds: float) -> None:
        """Let time pass on the loop's clock, real or virtual. A fault raises."""
        runtime = self._session.runtime
        end = runtime.loop.ticks + runtime.ticks_in(within("seconds", seconds, 0, LONGEST, "s"))
        self._require_open()
        try:
            while self._session.options.fast and self._stream.is_behind and runtime.loop.ticks < end:
                runtime.pass_ticks(1)
                self._stream.catch_up()
            runtime.pass_ticks(
                end - runtime.loop.ticks, lambda: runtime.controller.supervisor.fault is not None
            )
        except BaseException:
            self.stop()
            raise
        self._raise_fault()
        self._stream.raise_refusal()

    # ---- Slowing down ----

    def stop(self) -> None:
        """Slow to rest along the path, and hold there. The move is dropped."""
        if self._is_busy:
            self._session.stop()

    def pause(self) -> None:
        """Slow to rest along the path, and keep the move or the stream for `resume`."""
        session = self._session
        if self._is_busy or self._stream.is_current:
            self._paused_ticket = session.ticket
            session.path.pause(session.ticket)
            session.runtime.wait_for_rest(lambda: session.path.at_rest or not self._is_paused)

    def resume(self) -> None:
        self._raise_fault()
        self._paused_ticket = -1
        self._session.path.pause(0)

    def set_speed(self, share: float) -> None:
        """Run this move and all later ones at a share of their planned speed, from 0.01 to 1."""
        self._session.path.set_speed(within("share", share, 0.01, 1))

    # ---- The model ----

    def set_payload(
        self, mass: float, center_of_mass: ArrayLike = (0, 0, 0), inertia: ArrayLike = (0, 0, 0)
    ) -> None:
        """What the platform carries beyond the rig file's bodies, for feedforward and preflight.

        It is in platform axes. `inertia` is about its centre: three principal moments, or the whole tensor.
        """
        self._load(self._session.laden._carrying(body_from(mass, center_of_mass, inertia)), "the payload")

    def set_wrench(self, wrench: ArrayLike) -> None:
        """What the environment is expected to apply to the platform, for feedforward and preflight."""
        self._load(self._session.laden._expecting(vector("wrench", wrench, 6)), "the wrench")

    def set_impedance(self, stiffness: ArrayLike, damping: ArrayLike | None = None) -> None:
        """One value for all pose coordinates, or one for each. By default the damping suits the stiffness."""
        session, controller = self._session, self._session.runtime.controller
        self._require_open()
        if not isinstance(controller.law, Impedance):
            raise InputError('the control law has no impedance; connect with controller="impedance"')
        gains = Gains(session.laden, session.options.period, controller.backend.delay)
        controller.law.set(*gains.checked(stiffness, damping))

    # ---- Faults and the end ----

    def reset(self) -> None:
        """Clear the fault, and hold where the rig now is. The old move is gone. A lasting cause raises.

        Drives that went off are enabled again, and home again if they may have lost their count.
        """
        self._require_open()
        if fault := self._session.runtime.fault:
            self._fault_raised = True
            with self._mover:
                self._session.reset(fault)
            self._fault_raised = False
            self._raise_fault()

    def close(self) -> None:
        """Stop, follow the rig file's stop.policy, switch off and finish the log. Twice is harmless."""
        try:
            with interrupts.shielded():
                if not self._stream.is_current:  # a stream has no end to fall short of
                    self.stop()
                self._session.close()
                atexit.unregister(self.close)
        finally:
            interrupts.unwatch(self._interrupt)

    # ---- Private ----

    @property
    def _is_busy(self) -> bool:
        return self._mover.locked() or self._stream.is_behind or not self._session.path.idle

    @property
    def _is_paused(self) -> bool:
        session = self._session
        is_live = self._paused_ticket == session.ticket and not session.is_stopped(session.ticket)
        return is_live and not session.runtime.fault and (self._is_busy or self._stream.is_current)

    def _interrupt(self) -> None:
        if self._is_busy:
            self._session.ask_to_stop()

    @contextmanager
    def _command(self) -> Iterator[None]:
        if not self._mover.acquire(blocking=False):
            raise InputError("the rig is already moving for another thread; wait for it, or call stop()")
        try:
            self._require_open()
            self._raise_fault()
            yield
        finally:
            self._mover.release()

    def _perform(self, motion_from: Callable[[Array], Motion], duration: float | None, wait: bool) -> None:
        session = self._session
        with self._command():
            earlier = session.ticket
            was_stopped = session.is_stopped(earlier)
            self._require_rest()
            if session.is_stopped(earlier) and not was_stopped:  # the stop was meant for this move too
                return
            ticket, start = session.take_ticket(), session.resting_pose
            session.submit(plan_motion(session.laden, motion_from(start), start, duration).moves, ticket)
            if wait:
                self._wait()

    def _require_rest(self) -> None:
        """A stream, or a stop, ends soon by itself. A move in the background may not."""
        session = self._session
        if session.path.idle and not self._stream.is_behind:
            return
        if not ((self._stream.is_current and not self._is_paused) or session.is_stopped(session.ticket)):
            raise InputError("the rig has not finished its last move; call wait() or stop() first")
        self._wait()

    def _wait(self) -> None:
        session = self._session
        try:
            while self._stream.is_behind and session.runtime.is_running:
                session.runtime.pass_ticks(1)
                self._stream.catch_up()
            session.wait()
        except BaseException:
            session.stop()
            raise
        self._raise_fault()
        self._stream.raise_refusal()

    def _load(self, laden: Rig, what: str) -> None:
        self._require_open()
        require_pose(laden, self.state.pose_reference, what)
        self._session.laden = laden
        self._session.runtime.controller.burden.set(laden.mechanism, laden._wrench)

    def _require_open(self) -> None:
        if self._session.closed:
            raise InputError("the robot is closed; move it inside the `with pmctl.connect(...)` block")

    def _raise_fault(self) -> None:
        if fault := self._session.runtime.fault:
            self._fault_raised = True
            raise fault


def connect(
    rig: RigLike,
    backend: str = "sim",
    rate: float = 1000,
    *,
    controller: LawLike = "feedforward",
    fast: bool = False,
    log: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    drive: str | None = None,
) -> Robot:
    """Enable a rig, home it if its file says so, and hold it. Use the result in a `with` block.

    `backend` and `drive` are as --backend and --drive take them. `controller` is a law's name, a function
    from `Signals` to forces, or a compiled `pmctl.law.Law`. With `fast`, the loop runs on the virtual clock,
    which advances only while a call waits. `log` is an MCAP file to write; an existing one is refused unless
    `overwrite` is set. Moves raise `PreflightError` before they begin, and `FaultError` after a fault.
    """
    options = Options(backend=backend, drive=drive, controller=controller, rate=rate, fast=bool(fast))
    robot = Robot(Session(as_rig(rig), options, log, overwrite))
    try:
        robot._session.start()
        if not robot._session.runtime.controller.became_ready:
            robot._raise_fault()
    except BaseException:
        robot.close()
        raise
    return robot
