"""The rig file's stop.policy."""

from pmctl._rig.rig import Rig, spec_of
from pmctl._run.options import Options

NO_BRAKES_WARNING = (
    "The drives switch off when the run ends: a platform without brakes will sink, or fall. "
    'Set stop.policy in the rig file: "brake" if the rig has brakes, or else "park" or "damp".'
)
_RAMP_DOWN_ONLY = 1e-9  # s: no longer than the force takes to fade


def has_brakes(rig: Rig, options: Options) -> bool:
    """Whether the rig file says so. For real drives, it must name the policy."""
    stop = spec_of(rig).stop
    is_stated = "policy" in stop.model_fields_set and stop.policy == "brake"
    return spec_of(rig).simulation.brakes and (is_stated or not options.addresses)


def may_fall_at_shutdown(rig: Rig, options: Options) -> bool:
    """Whether the drives will switch off under load, though nothing is known to hold the rig then."""
    return spec_of(rig).stop.policy == "brake" and not has_brakes(rig, options)


def may_switch_off_after_watchdog(rig: Rig) -> bool:
    """Whether the rig file says that the rig stays up when a drive whose watchdog holds is switched off."""
    stop = spec_of(rig).stop
    is_stated = "policy" in stop.model_fields_set
    return is_stated and (
        stop.policy == "release" or (stop.policy == "brake" and spec_of(rig).simulation.brakes)
    )


def policy_without_parking(rig: Rig) -> str:
    """For a rig that may not or cannot move."""
    return "damp" if spec_of(rig).stop.policy == "park" else spec_of(rig).stop.policy


def damping_time(rig: Rig, policy: str) -> float:
    """How long the rig may sink against its drives' damping before they go off."""
    return {
        "brake": 0.0,
        "damp": spec_of(rig).stop.damp_time,
        "release": _RAMP_DOWN_ONLY,
        "park": _RAMP_DOWN_ONLY,
    }[policy]
