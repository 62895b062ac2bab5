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
from pmctl._plan.preflight import require_feasible_remainder, require_pose
from pmctl._rig.geometry import body_from
from pmctl._rig.rig import (
    MotionLike,
    Rig,
    RigLike,
    as_motion,
    as_rig,
    expected_wrench,
    with_payload,
    with_wrench,
)
from pmctl._run import interrupts
from pmctl._run.impedance import Gains
from pmctl._run.laws import LawLike
from pmctl._run.options import Options
from pmctl._run.session import Session
from pmctl._run.shutdown_sequence import NO_BRAKES_WARNING, may_fall_at_shutdown
from pmctl._run.state import State
from pmctl._run.stream import Stream

_PAUSED = "the rig is paused, and would never arrive; call resume() or stop()"


class Robot:
    """A connected and enabled rig. Get one from `pmctl.connect`. All values are in SI units.

    Only one thread at a time may command moves and targets. Any thread may stop, abort or pause the rig, and
    read its state. A pose has shape (n,), in the order of `rig.mechanism.pose_names`.

    The methods that move or wait raise these exceptions:

    Raises:
        InputError: An argument is invalid, another move is running, or the robot is closed.
        PreflightError: The move exceeds a limit, and was not started.
        FaultError: A fault has stopped the rig.
        AbortedError: `abort` has stopped the rig.
    """

    def __init__(self, session: Session) -> None:
        self._session, self._stream = session, Stream(session)
        self._process, self._command_lock = os.getpid(), threading.Lock()
        self._fault_raised = False
        self.rig = session.rig
        """The `Rig` that this robot controls."""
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
        """The measurements and status of the latest control cycle."""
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
        """The summary that `pmctl run --json` prints. Before `close`, it covers the run so far."""
        return self._session.summary()

    # ---- Moving ----

    def move_to(self, pose: ArrayLike, duration: float | None = None, *, wait: bool = True) -> bool | None:
        """Move to a pose along a straight line in pose coordinates, and come to rest there.

        Args:
            pose: The target, in m and rad.
            duration: The time for the move, in s. By default, the move uses a quarter of the limits.
            wait: If False, return as soon as the move has passed the preflight check.

        Returns:
            True on arrival, False if `stop` ended the move, or None if `wait` is False.
        """
        target = vector("pose", pose, len(self.rig.mechanism.pose_names))
        if duration is None:
            return self._perform(
                lambda start: gentle_move(self._session.rig_with_payload, start, target, "the move"),
                None,
                wait,
            )
        return self._perform(lambda start: point_to_point(start, target, duration), None, wait)

    def follow(self, motion: MotionLike, duration: float | None = None, *, wait: bool = True) -> bool | None:
        """Move to the start of `motion` and run it. `wait` and the result are as for `move_to`.

        Args:
            motion: A `Motion`, a catalogue name or a path.
            duration: The time to fill by repeating the motion, in s. By default, it runs once.
        """
        return self._perform(lambda start: as_motion(self.rig, motion), duration, wait)

    def set_target(self, pose: ArrayLike) -> None:
        """Move towards `pose` instead of the previous target, and return at once. Call it at any rate.

        The rig comes to rest at the last target. If a target is refused, the previous one stays active.
        """
        target = vector("pose", pose, len(self.rig.mechanism.pose_names))
        with self._command():
            if not self._stream.is_current:
                self._require_rest()
            self._stream.set_target(target)

    def wait(self) -> bool:
        """Wait for the current move or the last target. Return False if `stop` or `reset` cancelled it."""
        self._require_own_process()
        if self._is_paused and self._is_busy:
            raise InputError(_PAUSED)
        return self._wait()

    def sleep(self, seconds: float) -> None:
        """Wait for `seconds` on the loop's clock, real or virtual. A fault or an abort raises its error."""
        runtime, is_fast = self._session.runtime, self._session.options.fast
        end = runtime.loop.ticks + runtime.ticks_in(within("seconds", seconds, 0, LONGEST, "s"))
        self._require_open()
        aborts = runtime.sequencer.abort_count

        def is_over() -> bool:  # on the virtual clock, a fault must be raised at a repeatable time
            has_fault = runtime.controller.supervisor.has_fault
            return runtime.sequencer.abort_count != aborts or (
                not is_fast and (has_fault or runtime.sequencer.aborted)
            )

        try:
            while is_fast and self._stream.has_pending_target and runtime.loop.ticks < end:
                runtime.wait_ticks(1)
                self._stream.plan_pending()
            runtime.wait_ticks(end - runtime.loop.ticks, is_over)
        except BaseException:
            self._stop()
            raise
        self._raise_latched(aborts)
        self._stream.raise_refusal()

    # ---- Slowing down ----

    def stop(self) -> None:
        """Decelerate to rest along the path, and hold there. This cancels the move and any pause."""
        self._require_own_process()
        self._stop()
        self._session.pause(False)

    def abort(self) -> None:
        """Stop and latch: waiting and later commands raise `AbortedError` until `reset`.

        This is not an emergency stop.
        """
        self._require_own_process()
        self._session.abort()

    def pause(self) -> None:
        """Decelerate to rest along the path. The current or next move then waits for `resume`."""
        self._require_own_process()
        session = self._session
        session.pause(True)
        session.runtime.wait_for_rest(lambda: session.trajectory.at_rest or not self._is_paused)

    def resume(self) -> None:
        """Continue after `pause`."""
        self._require_own_process()
        self._raise_latched()
        self._session.pause(False)

    def set_speed(self, share: float) -> None:
        """Set the speed override: this move and all later ones run at `share` (0.01 to 1) of their speed."""
        self._require_own_process()
        self._session.trajectory.set_speed(within("share", share, 0.01, 1))

    # ---- The model ----

    def set_payload(
        self, mass: float, center_of_mass: ArrayLike = (0, 0, 0), inertia: ArrayLike = (0, 0, 0)
    ) -> None:
        """Set the payload, in addition to the rig file's bodies, for the feedforward and preflight check.

        Args:
            mass: In kg. Zero removes the payload.
            center_of_mass: In m, in the platform frame, shape (3,).
            inertia: About the centre of mass, in kg m^2: the diagonal, or the (3, 3) tensor.

        Raises:
            PreflightError: The rig cannot hold the load, which is then not set. Or the rest of the current
                move fails with it: the load is then set, and the rig stops.
        """
        self._set_load(
            with_payload(self._session.rig_with_payload, body_from(mass, center_of_mass, inertia)),
            "the payload",
        )

    def set_wrench(self, wrench: ArrayLike) -> None:
        """Set the expected external `wrench`, for the feedforward and preflight check.

        It has the form of `State.wrench`. The errors are those of `set_payload`.
        """
        self._set_load(with_wrench(self._session.rig_with_payload, vector("wrench", wrench, 6)), "the wrench")

    def set_impedance(self, stiffness: ArrayLike, damping: ArrayLike | None = None) -> None:
        """Set the gains of the `impedance` law: one value for all pose coordinates, or one for each.

        Args:
            stiffness: In N/m or N m/rad. Zero allows hand guiding.
            damping: In N s/m or N m s/rad. By default, it is chosen to suit the stiffness.

        Raises:
            InputError: Another control law is in use, or the gains would make the rig oscillate.
        """
        session, controller = self._session, self._session.runtime.controller
        self._require_open()
        if not isinstance(controller.law, Impedance):
            raise InputError('the control law has no impedance; connect with controller="impedance"')
        gains = Gains(session.rig_with_payload, session.options.period, controller.backend.delay)
        controller.law.set(*gains.checked(stiffness, damping))

    # ---- Reset and shutdown ----

    def reset(self, *, confirm_pose: bool = False) -> None:
        """Clear the faults or the abort, and hold the current position. The interrupted move is discarded.

        Drives that were switched off are enabled again, and homed again if they may have lost their count.
        The call raises an error if the cause of a fault persists, or if the pose is uncertain. In the second
        case, inspect the rig, and then pass `confirm_pose=True`.
        """
        self._require_open()
        runtime = self._session.runtime
        if runtime.fault or runtime.sequencer.aborted:
            self._fault_raised = True
            with self._command_lock:
                self._session.reset(bool(confirm_pose))
            self._fault_raised = False
            self._raise_latched()

    def close(self) -> None:
        """Stop, apply the rig file's `stop.policy`, switch off and finish the log. It may be called twice."""
        if os.getpid() != self._process:  # a forked child that exits leaves the rig to its parent
            return
        try:
            with interrupts.signals_deferred():
                if not self._stream.is_current:  # a stream that is closed counts as done, not as stopped
                    self._stop()
                self._session.close()
                atexit.unregister(self.close)
        finally:
            interrupts.unwatch(self._interrupt)

    # ---- Private ----

    @property
    def _is_busy(self) -> bool:
        return (
            self._command_lock.locked()
            or self._stream.has_pending_target
            or not self._session.trajectory.idle
        )

    @property
    def _is_paused(self) -> bool:
        session, runtime = self._session, self._session.runtime
        is_latched = runtime.controller.supervisor.has_fault or runtime.sequencer.aborted
        return session.paused_by is not None and not (is_latched or session.closed)

    def _interrupt(self) -> None:
        if self._is_busy:
            self._session.request_stop()

    def _stop(self) -> None:
        if self._is_busy:
            self._session.stop()

    @contextmanager
    def _command(self) -> Iterator[None]:
        self._require_open()
        interrupts.process_pending()
        if not self._command_lock.acquire(blocking=False):
            raise InputError("the rig is already moving for another thread; wait for it, or call stop()")
        try:
            self._raise_latched()
            yield
        finally:
            self._command_lock.release()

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
            rig_with_payload = None
            # Plan again if another thread changes the payload meanwhile.
            while rig_with_payload is not session.rig_with_payload:
                rig_with_payload = session.rig_with_payload
                moves = plan_motion(rig_with_payload, motion_from(start), start, duration, session.heat).moves
            session.submit(moves, job)
            if wait:
                return self._wait()
            self._raise_latched()
            return None

    def _require_rest(self) -> None:
        """Wait for a stream or a stop, which ends soon by itself. Refuse to wait for a background move."""
        session = self._session
        if session.trajectory.idle and not self._stream.has_pending_target:
            return
        if not ((self._stream.is_current and not self._is_paused) or session.job.is_stopped):
            raise InputError("the rig has not finished its last move; call wait() or stop() first")
        self._wait()

    def _wait(self) -> bool:
        session = self._session
        job, aborts = session.job, session.runtime.sequencer.abort_count
        try:
            while self._stream.has_pending_target and session.runtime.is_running:
                session.runtime.wait_ticks(1)
                self._stream.plan_pending()
            session.wait()
        except BaseException:
            session.stop()
            raise
        self._raise_latched(aborts)
        self._stream.raise_refusal()
        return not (job.is_stopped or job.is_reset)

    def _set_load(self, rig_with_payload: Rig, what: str) -> None:
        """The load is physically present, so it stays set.

        If the current move fails with it, the move stops.
        """
        session = self._session
        self._require_open()
        require_pose(rig_with_payload, self.state.pose_reference, what)
        session.rig_with_payload = rig_with_payload
        session.runtime.controller.payload.set(rig_with_payload.mechanism, expected_wrench(rig_with_payload))
        if session.job.is_stopped:
            return
        try:
            require_feasible_remainder(
                rig_with_payload,
                *session.trajectory.remainder,
                f"with {what}, the rest of the move",
                session.heat,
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
        """`aborts` is the count when a wait began: another thread may already have reset a later abort."""
        self._raise_fault()
        sequencer = self._session.runtime.sequencer
        if sequencer.aborted or aborts not in (None, sequencer.abort_count):
            raise AbortedError("the rig was stopped by abort(); when it is safe to continue, call reset()")


def session_of(robot: Robot) -> Session:
    return robot._session


def is_busy(robot: Robot) -> bool:
    """Whether a move or a target is being planned or executed."""
    return robot._is_busy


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
    """Connect to a rig, enable it, home it if its file asks for that, and hold its position.

    Use the result in a `with` block, or call its `close` method when you finish.

    Args:
        rig: A `Rig`, a catalogue name or a path.
        backend: "sim", "emulator", or a link such as "serial:/dev/ttyACM0", as for `--backend`.
        rate: The control rate, from 10 to 100,000 Hz.
        controller: The name of a control law, a function from `Signals` to forces, or a `pmctl.law.Law`.
        fast: Run a simulated rig on the virtual clock, which advances only while a call waits.
        log: The MCAP file to write. By default there is no log.
        overwrite: Whether the log may replace an existing file.
        drive: The drive protocol, as for `--drive`. The default is the rig file's `link.drive`.

    Raises:
        InputError: An argument or the rig file is invalid.
        LinkError: The rig could not be reached or enabled.
        FaultError: A fault occurred during enabling or homing.
    """
    options = Options(backend=backend, drive=drive, controller=controller, rate=rate, fast=bool(fast))
    robot = Robot(Session(as_rig(rig), options, log, overwrite))
    try:
        if may_fall_at_shutdown(robot.rig, options):
            warnings.warn(NO_BRAKES_WARNING, stacklevel=2)
        robot._session.start()
        robot._raise_fault()
    except BaseException:
        robot.close()
        raise
    return robot
