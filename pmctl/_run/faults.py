"""Converts the supervisor's faults to a `FaultError`, with what happened and the likely cause."""

from pmctl._bridge.drive_backend import DriveBackend
from pmctl._errors import FaultError
from pmctl._ext.control.controller import Controller
from pmctl._rig.rig import Rig

# The messages of these faults already include the backend's error.
_BACKEND_FAULTS = ("link", "drive", "emergency_stop", "stall")


def fault_of(controller: Controller, rig: Rig, law_error: BaseException | None = None) -> FaultError | None:
    """The first fault in full, and the names of those that followed."""
    if not (faults := controller.supervisor.faults):
        return None
    kind, time, index, value, limit = faults[0]
    names = tuple(dict.fromkeys(each[0].name for each in faults))
    actuator = rig.actuators[index or 0]  # faults of the whole rig do not use it
    problem = controller.backend.problem if isinstance(controller.backend, DriveBackend) else None
    wording = kind.message.format(
        name=actuator.name,
        unit=actuator.unit,
        force_unit=actuator.force_unit,
        value=value,
        limit=limit,
        error=law_error,
        problem=problem,
    )
    if problem and kind.name not in _BACKEND_FAULTS:
        wording += f". Since then, {problem}"
    if names[1:]:
        wording += f". Also latched: {', '.join(names[1:])}"
    if controller.supervisor.switched_off:
        wording += ". The drives were switched off"
    fault = FaultError(f"{kind.name} at t = {time:.3f} s: {wording}", kind.name)
    fault.faults, fault.time, fault.actuator = names, time, None if index is None else actuator.name
    fault.value, fault.limit = (value, limit) if value or limit else (None, None)
    fault.__cause__ = law_error if kind.name == "control_law" else None
    return fault
