"""How the drives are switched off at the end of a run, by the rig file's stop.policy."""

from pmctl._rig.rig import Rig, spec_of
from pmctl._run.options import Options

NO_BRAKES_WARNING = (
    "The drives switch off when the run ends: a platform without brakes will sink, or fall. "
    'Set stop.policy in the rig file: "brake" if the rig has brakes, or else "park" or "damp".'
)
_RAMP_DOWN_ONLY = 1e-9  # s: the drives go off as soon as the force has ramped down


def has_brakes(rig: Rig, options: Options) -> bool:
    """Whether the rig file says that there are brakes. For real drives, it must name the policy "brake"."""
    stop = spec_of(rig).stop
    is_stated = "policy" in stop.model_fields_set and stop.policy == "brake"
    return spec_of(rig).simulation.brakes and (is_stated or not options.addresses)


def may_fall_at_shutdown(rig: Rig, options: Options) -> bool:
    """Whether the drives will switch off under load, though nothing is known to hold the rig then."""
    return spec_of(rig).stop.policy == "brake" and not has_brakes(rig, options)


def may_switch_off_after_watchdog(rig: Rig) -> bool:
    """Whether the rig file says that it is safe to switch off drives whose watchdogs are holding the rig."""
    stop = spec_of(rig).stop
    is_stated = "policy" in stop.model_fields_set
    return is_stated and (
        stop.policy == "release" or (stop.policy == "brake" and spec_of(rig).simulation.brakes)
    )


def policy_without_parking(rig: Rig) -> str:
    """The policy for a rig that must not or cannot move."""
    return "damp" if spec_of(rig).stop.policy == "park" else spec_of(rig).stop.policy


def damping_time(rig: Rig, policy: str) -> float:
    """How long the rig may sink against the drives' damping before they are switched off, in s."""
    return {
        "brake": 0.0,
        "damp": spec_of(rig).stop.damp_time,
        "release": _RAMP_DOWN_ONLY,
        "park": _RAMP_DOWN_ONLY,
    }[policy]
