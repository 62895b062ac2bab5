"""Ruggiu, Rea and Ottaviano: the auto-test of the general solver, which is `pmctl.analysis.Multibody`."""

from pmctl._analysis.multibody import Method, Multibody
from pmctl._arrays import Array
from pmctl._rig.rig import MotionLike, RigLike, as_motion, as_rig

__all__ = ["auto_test"]


def auto_test(
    rig: RigLike = "4puu",
    motion: MotionLike | None = None,
    duration: float | None = None,
    *,
    step: float = 1e-3,
    method: Method = "null-space",
) -> dict[str, Array]:
    """Feed a motion's inverse dynamics to the forward dynamics, with no feedback.

    The result is that of `Multibody.simulate`, with the pose's `error` too. An upright `4puu` is an inverted
    pendulum, whose error grows tenfold every 0.2 s; reverse its gravity for a test that can last.
    """
    rig = as_rig(rig)
    path, forward, inverse = as_motion(rig, motion), Multibody(rig), Multibody(rig)
    pose, velocity, _ = path.sample(0.0)
    result = forward.simulate(
        pose,
        velocity,
        lambda t: inverse.inverse_dynamics(*path.sample(t)),
        path.duration if duration is None else duration,
        step=step,
        method=method,
    )
    return result | {"error": result["pose"] - path.sample(result["t"])[0]}
