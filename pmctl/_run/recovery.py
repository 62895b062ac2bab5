"""Reset after a fault: checks that the pose is still known, and restarts from there."""

import numpy as np

from pmctl._arrays import Array
from pmctl._errors import FaultError, KinematicsError
from pmctl._ext.safety.faults import Uncertainty
from pmctl._plan.enable_sequence import plan_enable_in_place, plan_enable_with_homing
from pmctl._rig.rig import Rig, needs_homing
from pmctl._run.connection import Connection
from pmctl._run.interrupts import signals_deferred
from pmctl._run.runtime import Runtime
from pmctl._run.shutdown_sequence import damping_time, policy_without_parking

_STILL = 0.02  # of max_speed
_POLL_PERIOD, _MAX_POLLS = 0.02, 50  # s, and a count
_SAME_POSE = 1e-4  # m or rad
_REMEDY = (
    "inspect the rig when it is at rest, and correct any problem; "
    "if it is assembled as at home and state.q is "
    "true, call reset(confirm_pose=True)"
)


class Recovery:
    """Restarts a rig whose trajectory queue is idle."""

    def __init__(self, rig: Rig, runtime: Runtime, connection: Connection) -> None:
        self._rig, self._runtime, self._connection = rig, runtime, connection
        self._controller = runtime.controller
        self._tolerance = np.array([each.max_following_error for each in rig.actuators])
        self._last_q = connection.enable_plan.q
        self._has_confirmed = self._moved_unseen = False

    def restart(self, acknowledged_aborts: int, has_confirmed: bool) -> None:
        """Drives that hold stay on. Those that went off are configured and enabled again.

        If the user `has_confirmed` the pose, it is trusted, unless the rig then moves.
        """
        self._has_confirmed = has_confirmed
        if self._runtime.is_running:
            self._last_q = self._runtime.latest()["q"]
            self._wait_until_still()
            self._note_position(self._runtime.latest()["q"])
        self._require_known_pose()
        if self._runtime.is_running and self._controller.holds:
            self._restart_held(acknowledged_aborts)
        else:
            self._enable_again(acknowledged_aborts)
        self._moved_unseen = False

    @property
    def _uncertainty(self) -> Uncertainty:
        return max(
            (kind.uncertainty for kind, *_ in self._controller.supervisor.faults), default=Uncertainty.NOTHING
        )

    @property
    def _names(self) -> set[str]:
        return {kind.name for kind, *_ in self._controller.supervisor.faults}

    @property
    def _guess(self) -> Array | None:
        """The pose that the loop has tracked, unless a fault has made it uncertain."""
        return None if self._uncertainty == Uncertainty.POSE else self._runtime.latest()["pose"]

    def _wait_until_still(self) -> None:
        still = _STILL * np.array([each.max_speed for each in self._rig.actuators])
        for _ in range(_MAX_POLLS):
            self._runtime.wait_ticks(self._runtime.ticks_in(_POLL_PERIOD))
            if np.all(np.abs(self._runtime.latest()["qd"]) < still):
                return

    def _restart_held(self, acknowledged_aborts: int) -> None:
        rig, homing, q = self._rig, self._controller.homing, self._runtime.latest()["q"]
        is_lost = self._uncertainty >= Uncertainty.COUNT or not homing.has_offsets
        if needs_homing(rig) and is_lost and np.isfinite(q).all():
            self._controller.enter(plan_enable_with_homing(rig, q - homing.offsets), acknowledged_aborts)
        else:
            if not self._runtime.fault:  # only an abort: a new setpoint at the reading would add to the sag
                q = self._runtime.latest()["q_reference"]
            plan = plan_enable_in_place(rig, q, guess=self._guess, met_limit="travel_limit" in self._names)
            self._controller.enter(plan, acknowledged_aborts)

    def _enable_again(self, acknowledged_aborts: int) -> None:
        runtime, connection, homing = self._runtime, self._connection, self._controller.homing
        halted_at, offsets = runtime.latest()["q_reference"], np.array(homing.offsets)
        if runtime.is_running:
            with signals_deferred():
                runtime.end(damping_time(self._rig, policy_without_parking(self._rig)))
            self._note_position(runtime.latest()["q"])
            self._require_known_pose()

        trusts_count = homing.has_offsets and self._uncertainty < Uncertainty.COUNT_IF_OFF
        connection.reconnect(offsets if trusts_count else None, halted_at, self._guess)
        if not runtime.has_brakes:
            q = connection.enable_plan.q + offsets * connection.enable_plan.seeks
            self._moved_unseen |= self._note_position(q)
            if self._moved_unseen or (self._uncertainty >= Uncertainty.MOTION and self._differ(q, halted_at)):
                self._refuse(
                    f"The rig has no brakes, and has moved to q = {q.round(4).tolist()}, "
                    f"perhaps through a singularity"
                )
        self._controller.attach(connection.backend)
        self._controller.enter(connection.enable_plan, acknowledged_aborts)
        runtime.launch()

    def _differ(self, q: Array, other: Array) -> bool:
        return not np.allclose(q, other, rtol=0, atol=self._tolerance)

    def _note_position(self, q: Array) -> bool:
        """Whether the rig has moved since it was last read. That cancels a confirmation."""
        has_moved, self._last_q = self._differ(q, self._last_q), q
        self._has_confirmed &= not has_moved
        return has_moved

    def _require_known_pose(self) -> None:
        for kind, *_ in self._controller.supervisor.faults:
            has_drifted = kind.name == "frozen_encoder" and not self._runtime.has_brakes
            if kind.uncertainty == Uncertainty.POSE or has_drifted:
                self._refuse(f"After {kind.name}, the encoders cannot tell where the rig is")
        names = self._names
        if "singularity" in names and ("overrun" in names or self._uncertainty >= Uncertainty.MOTION):
            self._refuse(
                "The rig was near a singularity, and may have crossed it during a gap in the feedback"
            )
        if self._controller.homing.has_offsets and not self._is_in_working_mode():
            self._refuse("The rig has moved into another assembly mode")
        for index in () if needs_homing(self._rig) else self._controller.monitor.jumped:
            self._refuse(f"The reading of {self._rig.actuators[index].name} has not jumped back")

    def _is_in_working_mode(self) -> bool:
        """Redundant actuators can take a rig to its mirror image with no singularity on the way."""
        mechanism, pose = self._rig.mechanism, self._runtime.latest()["pose"]
        try:
            found = mechanism.forward_kinematics(mechanism.inverse_kinematics(pose), pose)
        except KinematicsError:
            return False
        return bool(np.allclose(found, pose, atol=_SAME_POSE))

    def _refuse(self, reason: str) -> None:
        if (fault := self._runtime.fault) and not self._has_confirmed:
            refusal = FaultError(f"{fault}. {reason}: {_REMEDY}")
            vars(refusal).update(vars(fault))
            raise refusal
