"""The live API."""

import atexit
import os
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import TracebackType
from typing import Any, Self

from numpy.typing import ArrayLike

from pmctl._arrays import Array, vector, within
from pmctl._errors import AbortedError, InputError, PreflightError
from pmctl._ext.control.laws import Impedance
from pmctl._ext.control.sequencer import STATE_NAMES
from pmctl._motion.motion import LONGEST, Motion
from pmctl._motion.shapes import point_to_point
from pmctl._plan.plan import gentle_move, plan_motion
from pmctl._plan.preflight import require_pose, require_remainder
from pmctl._rig.geometry import body_from
from pmctl._rig.rig import MotionLike, Rig, RigLike, as_motion, as_rig
from pmctl._run import interrupts
from pmctl._run.impedance import Gains
from pmctl._run.laws import LawLike
from pmctl._run.options import Options
from pmctl._run.session import Session
from pmctl._run.shutdown_sequence import SINKING, may_sink_unawares
from pmctl._run.state import State
from pmctl._run.stream import Stream

_PAUSED = "the rig is paused, and would never arrive; call resume() or stop()"


class Robot:
    """An enabled rig. Get one from `pmctl.connect`.

    One thread at a time gives it moves and targets. Any thread may stop or pause it, and read its state.
    """

    def __init__(self, session: Session) -> None:
        self._session, self._stream = session, Stream(session)
        self._process, self._mover = os.getpid(), threading.Lock()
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
        self._require_own_process()
        row, fault = self._session.latest(), self._session.runtime.fault
        return State(
            float(row["t"]),
            STATE_NAMES[int(row["state"])],
            switches=row["switches"].astype(int),
            fault=fault.fault if fault else None,
            faults=fault.faults if fault else (),
            aborted=self._session.runtime.sequencer.aborted,
            paused=self._is_paused,
            true_pose=row.get("true_pose"),
            **{name: row[name] for name in ("pose", "pose_reference", "q", "qd", "tau", "wrench")},
        )

    @property
    def summary(self) -> dict[str, Any]:
        """What `pmctl run --json` prints. Before `close`, the figures so far."""
        return self._session.summary()

    # ---- Moving ----

    def move_to(self, pose: ArrayLike, duration: float | None = None, *, wait: bool = True) -> bool | None:
        """Move in a straight line, by default at a quarter of the limits.

        It returns at rest: True on arrival, and False if `stop` ended the move. Without `wait`, it returns
        None as soon as the move has passed preflight.
        """
        target = vector("pose", pose, len(self.rig.mechanism.pose_names))
        if duration is None:
            return self._perform(
                lambda start: gentle_move(self._session.laden, start, target, "the move"), None, wait
            )
        return self._perform(lambda start: point_to_point(start, target, duration), None, wait)

    def follow(self, motion: MotionLike, duration: float | None = None, *, wait: bool = True) -> bool | None:
        """Go to the motion's start and perform it, repeated to fill `duration`. The rest is as `move_to`."""
        return self._perform(lambda start: as_motion(self.rig, motion), duration, wait)

    def set_target(self, pose: ArrayLike) -> None:
        """Head for this pose instead of the last, and return at once. Call it at any rate.

        The rig comes to rest at the last target. One that is refused raises, and the one before it stands.
        """
        target = vector("pose", pose, len(self.rig.mechanism.pose_names))
        with self._command():
            if not self._stream.is_current:
                self._require_rest()
            self._stream.aim(target)

    def wait(self) -> bool:
        """Wait for the move in the background, or the last target. False if `stop` ended it."""
        self._require_own_process()
        if self._is_paused and self._is_busy:
            raise InputError(_PAUSED)
        return self._wait()

    def sleep(self, seconds: float) -> None:
        """Let time pass on the loop's clock, real or virtual. A fault or an abort raises."""
        runtime, is_fast = self._session.runtime, self._session.options.fast
        end = runtime.loop.ticks + runtime.ticks_in(within("seconds", seconds, 0, LONGEST, "s"))
        self._require_open()
        aborts = runtime.sequencer.abort_count

        def is_over() -> bool:  # on the virtual clock, the time at which a fault is raised must repeat
            has_fault = runtime.controller.supervisor.has_fault
            return runtime.sequencer.abort_count != aborts or (
                not is_fast and (has_fault or runtime.sequencer.aborted)
            )

        try:
            while is_fast and self._stream.is_behind and runtime.loop.ticks < end:
                runtime.pass_ticks(1)
                self._stream.catch_up()
            runtime.pass_ticks(end - runtime.loop.ticks, is_over)
        except BaseException:
            self._stop()
            raise
        self._raise_latched(aborts)
        self._stream.raise_refusal()

    # ---- Slowing down ----

    def stop(self) -> None:
        """Slow to rest along the path, and hold there. The move is dropped, and a pause ends."""
        self._require_own_process()
        self._stop()
        self._session.pause(False)

    def abort(self) -> None:
        """Stop, and stay so: commands that wait, and all later ones, raise `AbortedError` until `reset`."""
        self._require_own_process()
        self._session.abort()

    def pause(self) -> None:
        """Slow to rest along the path. That move, the stream or the next move waits for `resume`."""
        self._require_own_process()
        session = self._session
        session.pause(True)
        session.runtime.wait_for_rest(lambda: session.path.at_rest or not self._is_paused)

    def resume(self) -> None:
        self._require_own_process()
        self._raise_latched()
        self._session.pause(False)

    def set_speed(self, share: float) -> None:
        """Run this move and all later ones at a share of their planned speed, from 0.01 to 1."""
        self._require_own_process()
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

    def reset(self, *, confirm_pose: bool = False) -> None:
        """Clear the faults or the abort, and hold where the rig now is. The old move is gone.

        Drives that went off are enabled again, and home again if they may have lost their count. A lasting
        cause raises. So does a pose that is in doubt, until you have looked, and give `confirm_pose`.
        """
        self._require_open()
        runtime = self._session.runtime
        if runtime.fault or runtime.sequencer.aborted:
            self._fault_raised = True
            with self._mover:
                self._session.reset(bool(confirm_pose))
            self._fault_raised = False
            self._raise_latched()

    def close(self) -> None:
        """Stop, follow the rig file's stop.policy, switch off and finish the log. Twice is harmless."""
        if os.getpid() != self._process:  # a forked child that exits leaves the rig to its parent
            return
        try:
            with interrupts.shielded():
                if not self._stream.is_current:  # a stream has no end to fall short of
                    self._stop()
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
        session, runtime = self._session, self._session.runtime
        is_latched = runtime.controller.supervisor.has_fault or runtime.sequencer.aborted
        return session.paused_by is not None and not (is_latched or session.closed)

    def _interrupt(self) -> None:
        if self._is_busy:
            self._session.ask_to_stop()

    def _stop(self) -> None:
        if self._is_busy:
            self._session.stop()

    @contextmanager
    def _command(self) -> Iterator[None]:
        self._require_open()
        interrupts.catch_up()
        if not self._mover.acquire(blocking=False):
            raise InputError("the rig is already moving for another thread; wait for it, or call stop()")
        try:
            self._raise_latched()
            yield
        finally:
            self._mover.release()

    def _perform(
        self, motion_from: Callable[[Array], Motion], duration: float | None, wait: bool
    ) -> bool | None:
        session = self._session
        with self._command():
            earlier, was_stopped = session.job, session.job.is_stopped
            self._require_rest()
            if wait and session.paused_by is threading.current_thread():
                raise InputError(_PAUSED)
            job, start = session.begin_job(), session.resting_pose
            job.is_stopped |= earlier.is_stopped and not was_stopped  # that stop was meant for this move too
            laden = None
            while laden is not session.laden:  # another thread may change the payload meanwhile
                laden = session.laden
                moves = plan_motion(laden, motion_from(start), start, duration, session.heat).moves
            session.submit(moves, job)
            if wait:
                return self._wait()
            self._raise_latched()
            return None

    def _require_rest(self) -> None:
        """A stream, or a stop, ends soon by itself. A move in the background may not."""
        session = self._session
        if session.path.idle and not self._stream.is_behind:
            return
        if not ((self._stream.is_current and not self._is_paused) or session.job.is_stopped):
            raise InputError("the rig has not finished its last move; call wait() or stop() first")
        self._wait()

    def _wait(self) -> bool:
        session = self._session
        job, aborts = session.job, session.runtime.sequencer.abort_count
        try:
            while self._stream.is_behind and session.runtime.is_running:
                session.runtime.pass_ticks(1)
                self._stream.catch_up()
            session.wait()
        except BaseException:
            session.stop()
            raise
        self._raise_latched(aborts)
        self._stream.raise_refusal()
        return not job.is_stopped

    def _load(self, laden: Rig, what: str) -> None:
        """The load is there whether the move can bear it or not, so it stays, and the move gives way."""
        session = self._session
        self._require_open()
        require_pose(laden, self.state.pose_reference, what)
        session.laden = laden
        session.runtime.controller.burden.set(laden.mechanism, laden._wrench)
        if session.job.is_stopped:
            return
        try:
            require_remainder(
                laden, *session.path.remainder, f"with {what}, the rest of the move", session.heat
            )
        except PreflightError as refusal:
            session.stop()
            raise PreflightError(f"{refusal}. The move was stopped", refusal.violations) from None

    def _require_own_process(self) -> None:
        if os.getpid() != self._process:
            raise InputError(
                "a Robot works only in the process that connected; "
                "use a thread, or send the poses to that process through a queue"
            )

    def _require_open(self) -> None:
        self._require_own_process()
        if self._session.closed:
            raise InputError("the robot is closed; move it inside the `with pmctl.connect(...)` block")

    def _raise_fault(self) -> None:
        if fault := self._session.runtime.fault:
            self._fault_raised = True
            raise fault

    def _raise_latched(self, aborts: int | None = None) -> None:
        """`aborts` is their count when a wait began: another thread may already have reset a later one."""
        self._raise_fault()
        sequencer = self._session.runtime.sequencer
        if sequencer.aborted or aborts not in (None, sequencer.abort_count):
            raise AbortedError("the rig was stopped by abort(); when it is safe to go on, call reset()")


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
        if may_sink_unawares(robot.rig, options):
            warnings.warn(SINKING, stacklevel=2)
        robot._session.start()
        robot._raise_fault()
    except BaseException:
        robot.close()
        raise
    return robot
