"""The live API."""

import atexit
import os
import threading
from collections.abc import Callable
from dataclasses import dataclass
from types import TracebackType
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pmctl._arrays import Array, vector
from pmctl._errors import InputError
from pmctl._ext.recorder import STATE_NAMES
from pmctl._motion.motion import Motion
from pmctl._motion.shapes import point_to_point
from pmctl._rig.rig import MotionLike, RigLike, as_motion, as_rig
from pmctl._run.faults import fault_of
from pmctl._run.options import Options
from pmctl._run.plan import gentle_move, plan_motion
from pmctl._run.session import Session


@dataclass(frozen=True, eq=False)
class State:
    """One cycle's measurements, in SI units."""

    t: float
    mode: str
    """holding, moving, stopping or fault."""
    pose: Array
    pose_reference: Array
    q: Array
    qd: Array
    tau: Array
    switches: NDArray[np.int64]
    """Bits for each actuator: 1 lower limit, 2 upper limit, 4 home, 8 emergency stop."""


class Robot:
    """An enabled rig. Get one from `pmctl.connect`."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._mover = threading.Lock()
        self._fault_raised = False
        self.rig = session.rig
        atexit.register(session.close)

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
        row = self._session.latest()
        arrays = {name: row[name] for name in ("pose", "pose_reference", "q", "qd", "tau")}
        return State(
            float(row["t"]), STATE_NAMES[int(row["state"])], switches=row["switches"].astype(int), **arrays
        )

    @property
    def summary(self) -> dict[str, Any]:
        """What `pmctl run --json` prints. Before `close`, the figures so far."""
        return self._session.summary()

    def move_to(self, pose: ArrayLike, duration: float | None = None) -> None:
        """Move in a straight line, by default at a quarter of the limits. Returns when the rig is at rest."""
        target = vector("pose", pose, len(self.rig.mechanism.pose_names))
        if duration is None:
            self._perform(lambda start: gentle_move(self.rig, start, target, "the move"))
        else:
            self._perform(lambda start: point_to_point(start, target, duration))

    def follow(self, motion: MotionLike, duration: float | None = None) -> None:
        """Go to the motion's start and perform it, repeated to fill `duration`. Returns at rest."""
        self._perform(lambda start: as_motion(self.rig, motion), duration)

    def stop(self) -> None:
        """From any thread: slow the current move to rest along its path, and hold there."""
        if self._mover.locked():
            self._session.stop()

    def close(self) -> None:
        """Stop, switch the drives off and finish the log. Closing twice is harmless."""
        self.stop()
        self._session.close()
        atexit.unregister(self._session.close)

    def _perform(self, motion_from: Callable[[Array], Motion], duration: float | None = None) -> None:
        session = self._session
        if not self._mover.acquire(blocking=False):
            raise InputError("the rig is already moving for another thread; wait for it, or call stop()")
        try:
            ticket = session.take_ticket()
            if session.closed:
                raise InputError("the robot is closed; move it inside the `with pmctl.connect(...)` block")
            self._raise_fault()
            start = session.resting_pose
            session.perform(plan_motion(self.rig, motion_from(start), start, duration), ticket)
            self._raise_fault()
        finally:
            self._mover.release()

    def _raise_fault(self) -> None:
        if fault := fault_of(self._session.loop, self.rig):
            self._fault_raised = True
            raise fault


def connect(
    rig: RigLike,
    backend: str = "sim",
    rate: float = 1000,
    *,
    controller: str = "feedforward",
    fast: bool = False,
    log: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    drive: str | None = None,
) -> Robot:
    """Enable a rig and hold it where it rests. Use the result in a `with` block.

    `backend` and `drive` are as --backend and --drive take them. Closing switches real drives off.
    With `fast`, the loop runs on the virtual clock, which advances only during moves. `log` is an MCAP file
    to write; an existing one is refused unless `overwrite` is set. Moves raise `PreflightError` before they
    begin, and `FaultError` once a fault has stopped the rig.
    """
    options = Options(backend=backend, drive=drive, controller=controller, rate=rate, fast=bool(fast))
    session = Session(as_rig(rig), options, log, overwrite)
    session.start()
    return Robot(session)
