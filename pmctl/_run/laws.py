"""From a run's `controller` to the law that the loop runs."""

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
    """What a control law written in Python gets in one cycle, in SI units."""

    t: float
    dt: float
    """Since the previous call."""
    q: Array
    qd: Array
    tau: Array
    """Measured."""
    q_reference: Array
    qd_reference: Array
    feedforward: Array
    """The force that the model needs along the reference."""
    pose: Array
    velocity: Array
    pose_reference: Array
    velocity_reference: Array
    acceleration_reference: Array
    wrench: Array
    """The estimate of what the environment applies."""
    jacobian: Array
    """dq/dpose at `pose`."""


Function = Callable[[Signals], ArrayLike]
LawLike = str | Function | Law


class Responder:
    """Calls a user's function for the loop. What it raises is kept in `error`."""

    def __init__(self, function: Function, mechanism: Mechanism, period: float) -> None:
        self._function, self._period = function, period
        self._shape = count, dof = len(mechanism.actuator_names), len(mechanism.pose_names)
        sizes = dict.fromkeys(user_laws.PER_ACTUATOR, count) | dict.fromkeys(user_laws.PER_COORDINATE, dof)
        ends = np.cumsum([len(user_laws.SCALARS), *sizes.values(), 6]).tolist()
        self._places = dict(zip([*sizes, "wrench"], map(slice, ends, ends[1:]), strict=True))
        self._began, self._previous = -1.0, 0.0
        self.error: BaseException | None = None

    def __call__(self, question: Array) -> Array:
        (t, began), (count, dof) = question[:2].tolist(), self._shape
        try:
            if began != self._began:
                self._began, self._previous = began, t - self._period
                getattr(self._function, "reset", lambda: None)()
            arrays = {name: question[place] for name, place in self._places.items()}
            signals = Signals(
                t, t - self._previous, jacobian=question[-count * dof :].reshape(count, dof), **arrays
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
    """The folder for Cython's `include_path`, in which it finds `pmctl/law.pxd`."""
    return str(Path(__file__).parents[2])


def name_of(law: LawLike) -> str:
    return law if isinstance(law, str) else getattr(law, "__name__", type(law).__name__)


def build_law(
    law: LawLike, rig: Rig, mechanism: Mechanism, *, period: float, delay: float, is_exact: bool
) -> tuple[laws.ControlLaw, Responder | None]:
    axes, limits = Axes(rig.actuators), rig._spec.limits
    if isinstance(law, Law):
        return user_laws.CompiledLaw(mechanism, axes, law), None
    if not isinstance(law, str):
        responder, deadline = Responder(law, mechanism, period), max(limits.law_deadline, 2 * period)
        timing = {"period": period, "deadline": deadline, "patience": max(limits.max_stall, deadline)}
        return user_laws.PythonLaw(mechanism, axes, responder, is_exact=is_exact, **timing), responder
    if law == "impedance":
        gains = Gains(rig, period, delay)
        return laws.Impedance(mechanism, axes, *gains.of_rig_file(), gains.servo_stiffness), None
    return _PLAIN[law](mechanism, axes), None
