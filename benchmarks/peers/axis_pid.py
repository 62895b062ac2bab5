"""The tracking baseline, as machine controllers have it: PID on each axis, with feedforward of that axis's
friction, a constant inertia and a constant weight."""

import numpy as np

import pmctl

_LEAD = 1.5  # cycles from the feedback to the middle of the time for which the force acts


class ModelPid:
    """The model's feedforward, the rig's own kp and kd, and ki = `share` kp^2 / (2 kd)."""

    def __init__(self, rig: pmctl.Rig, share: float) -> None:
        self._kp, self._kd = np.transpose([(each.kp, each.kd) for each in rig.actuators])
        self._ki = share * self._kp**2 / (2 * self._kd)
        self._integral = np.zeros(len(rig.actuators))

    def __call__(self, now: pmctl.Signals) -> np.ndarray:
        error = now.q_reference - now.q
        self._integral += self._ki * error * now.dt
        return now.feedforward + self._kp * error + self._kd * (now.qd_reference - now.qd) + self._integral


class AxisPid(ModelPid):
    """Each axis's inertia and weight are the best fit to the very motion that it is judged on.

    It swaps only the linkage's share of the feedforward, so that rotors, friction and timing stay the same.
    """

    def __init__(self, rig: pmctl.Rig, share: float) -> None:
        super().__init__(rig, share)
        self._mechanism, self._previous = rig.mechanism, None
        states = rig.demo.sample(np.linspace(0, rig.demo.duration, 2000))
        qdd, tau = self._mechanism.actuator_motion(*states)[2], self._mechanism.inverse_dynamics(*states)
        self._inertia, self._weight = np.transpose(
            [np.polyfit(*each, 1) for each in zip(qdd.T, tau.T, strict=True)]
        )

    def __call__(self, now: pmctl.Signals) -> np.ndarray:
        state = now.pose_reference, now.velocity_reference, now.acceleration_reference
        constant = self._inertia * self._mechanism.actuator_motion(*state)[2] + self._weight
        swap = constant - self._mechanism.inverse_dynamics(*state)
        change, self._previous = 0 if self._previous is None else swap - self._previous, swap
        return super().__call__(now) + swap + _LEAD * change
