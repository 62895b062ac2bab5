"""Ruggiu, Rea and Ottaviano: their self-consistency test, applied to `pmctl.analysis.Multibody`."""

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
    """Feed the forces from a motion's inverse dynamics into the forward dynamics, with no feedback.

    An upright `4puu` is an inverted pendulum, whose error grows tenfold every 0.2 s. For a longer test,
    reverse its gravity.

    Args:
        rig: A `Rig`, a catalogue name or a path.
        motion: A `Motion`, a catalogue name or a path. The default is the rig's demo.
        duration: The time to simulate, in s. The default is the whole motion.
        step: The largest time step, in s.
        method: As for `Multibody.forward_dynamics`.

    Returns:
        The result of `Multibody.simulate`, and the `error` of the pose at each step.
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
