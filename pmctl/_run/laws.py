"""Builds the control law that a run's `controller` option selects."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from pmctl._arrays import Array
from pmctl._bridge.axes import Axes
from pmctl._ext.control import laws, user_laws
from pmctl._ext.model.mechanism import Mechanism
from pmctl._rig.rig import Rig
from pmctl._run.impedance import Gains
from pmctl.law import Law

LAWS = ("feedforward", "computed-torque", "pd", "impedance")
_PLAIN = {"feedforward": laws.Feedforward, "computed-torque": laws.ComputedTorque, "pd": laws.PD}


@dataclass(frozen=True, eq=False)
class Signals:
    """The inputs of a control law written in Python, for one cycle, in SI units.

    The rig has n pose coordinates and m actuators. References are those at the time of the measurement.
    """

    t: float
    """The time since the loop started, in s."""
    dt: float
    """The time since the previous call, in s."""
    q: Array
    """The measured actuator positions, in m or rad, shape (m,)."""
    qd: Array
    """The measured actuator velocities, in m/s or rad/s, shape (m,)."""
    tau: Array
    """The actuator forces that the drives report, in N or N m, shape (m,)."""
    q_reference: Array
    """The reference for `q`, shape (m,)."""
    qd_reference: Array
    """The reference for `qd`, shape (m,)."""
    feedforward: Array
    """The actuator forces that the model needs along the reference, in N or N m, shape (m,). They include the
    payload, the expected wrench, rotor inertia and friction."""
    pose: Array
    """The pose computed from `q`, shape (n,)."""
    velocity: Array
    """The time derivative of the pose, computed from `qd`, shape (n,)."""
    pose_reference: Array
    """The reference for `pose`, shape (n,)."""
    velocity_reference: Array
    """The reference for `velocity`, shape (n,)."""
    acceleration_reference: Array
    """The second time derivative of the reference pose, shape (n,)."""
    wrench: Array
    """The estimated external wrench, as in `State.wrench`, shape (6,)."""
    jacobian: Array
    """The Jacobian dq/dpose at `pose`, shape (m, n)."""


Function = Callable[[Signals], ArrayLike]
LawLike = str | Function | Law


class PythonLawAdapter:
    """Calls a user's function for the loop. What it raises is kept in `error`."""

    def __init__(self, function: Function, mechanism: Mechanism, period: float) -> None:
        self._function, self._period = function, period
        self._shape = count, dof = len(mechanism.actuator_names), len(mechanism.pose_names)
        sizes = dict.fromkeys(user_laws.PER_ACTUATOR, count) | dict.fromkeys(user_laws.PER_COORDINATE, dof)
        ends = np.cumsum([len(user_laws.SCALARS), *sizes.values(), 6]).tolist()
        self._places = dict(zip([*sizes, "wrench"], map(slice, ends, ends[1:]), strict=True))
        self._activation_time, self._previous = -1.0, 0.0
        self.error: BaseException | None = None

    def __call__(self, inputs: Array) -> Array:
        (t, activation_time), (count, dof) = inputs[:2].tolist(), self._shape
        try:
            if activation_time != self._activation_time:
                self._activation_time, self._previous = activation_time, t - self._period
                getattr(self._function, "reset", lambda: None)()
            arrays = {name: inputs[place] for name, place in self._places.items()}
            signals = Signals(
                t, t - self._previous, jacobian=inputs[-count * dof :].reshape(count, dof), **arrays
            )
            self._previous = t
            result = self._function(signals)
            if np.shape(result) != (count,) or np.iscomplexobj(result):
                raise ValueError(f"it returned {result!r}, not {count} real forces")
            return np.concatenate([[t, 0.0], np.asarray(result, dtype=float)])
        except BaseException as error:  # even SystemExit must not pass through the loop
            self.error = error
            return np.concatenate([[t, 1.0], np.zeros(count)])


def get_include() -> str:
    """Return the folder that contains `pmctl/law.pxd`, for Cython's `include_path`."""
    return str(Path(__file__).parents[2])


def name_of(law: LawLike) -> str:
    return law if isinstance(law, str) else getattr(law, "__name__", type(law).__name__)


def build_law(
    law: LawLike, rig: Rig, mechanism: Mechanism, *, period: float, delay: float, is_exact: bool
) -> tuple[laws.ControlLaw, PythonLawAdapter | None]:
    axes, limits = Axes(rig.actuators), rig.limits
    if isinstance(law, Law):
        return user_laws.CompiledLaw(mechanism, axes, law), None
    if not isinstance(law, str):
        adapter, deadline = PythonLawAdapter(law, mechanism, period), max(limits.law_deadline, 2 * period)
        timing = {"period": period, "deadline": deadline, "timeout": max(limits.max_stall, deadline)}
        return user_laws.PythonLaw(mechanism, axes, adapter, is_exact=is_exact, **timing), adapter
    if law == "impedance":
        gains = Gains(rig, period, delay)
        return laws.Impedance(mechanism, axes, *gains.of_rig_file(), gains.servo_stiffness), None
    return _PLAIN[law](mechanism, axes), None
