"""The pose at which the rig parks before its drives switch off."""

from pmctl._arrays import Array
from pmctl._errors import PreflightError
from pmctl._files.schema import KeyProblem
from pmctl._plan.preflight import require_pose
from pmctl._rig.rig import Rig, blaming_key, pose_coordinates, spec_of


def parking_pose(rig: Rig) -> Array | None:
    """None unless `stop.policy` is "park". Raise an error if the rig cannot follow its policy."""
    stop = spec_of(rig).stop
    with blaming_key(rig, "stop"):
        if stop.policy in ("damp", "park") and not all(each.kd for each in rig.actuators):
            raise KeyProblem(("policy",), "it needs the drives' damping; give every actuator a kd")
        if stop.policy != "park" or stop.park is None:
            return None
        pose = pose_coordinates(rig).read("park", stop.park, rig.mechanism.home)
        try:
            require_pose(rig, pose, "the pose", for_ever=False)
        except PreflightError as error:
            raise KeyProblem(("park",), str(error)) from None
    return pose
