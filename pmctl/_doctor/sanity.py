"""Plausibility checks for a rig file that is valid, but may still be wrong."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from pmctl._bench.trial import Trial
from pmctl._doctor.finding import Finding, advice, from_error, ok, problem
from pmctl._errors import PmctlError
from pmctl._ext.model.mechanism import modules_of
from pmctl._plan.enable_sequence import homed_pose
from pmctl._plan.parking import parking_pose
from pmctl._rig.gains import servo_masses
from pmctl._rig.rig import Rig, needs_homing, require_drivable, spec_of
from pmctl._rig.snapping import snap_notes
from pmctl._run.impedance import DRIVE_LAG, MAX_PHASE
from pmctl._run.options import Options

_RADII = (0.002, 5.0)  # m; a platform beyond them was likely given in the wrong unit
_MIN_DAMPING_RATIO = 0.3
_UNKNOWN_LOAD = 0.2  # of the weight: the servos must carry this error before identification
_LONGEST_TRIAL = 10.0  # s


def check_rig(rig: Rig, options: Options) -> Iterator[Finding]:
    checks: list[tuple[str, Callable[[], Iterator[Finding]]]] = [
        ("geometry", lambda: _geometry(rig)),
        ("load", lambda: _load(rig)),
        ("gains", lambda: _gains(rig)),
        ("stop", lambda: _start_and_stop(rig)),
        ("demo", lambda: _demo(rig, options)),
    ]
    for name, check in checks:
        try:
            yield from check()
        except PmctlError as error:
            yield from_error(name, error)


def _geometry(rig: Rig) -> Iterator[Finding]:
    require_drivable(rig)
    mechanism, gravity = rig.mechanism, math.hypot(*rig.gravity)
    margin, least = mechanism.singularity_margin(mechanism.home), rig.limits.min_singularity_margin
    message = f"it assembles at home, with a singularity margin of {margin:.2g}"
    if margin >= least:
        yield ok("geometry", message)
    else:
        remedy = "move [home], or check the limbs' points; `pmctl analyze RIG singularities` maps the margin"
        yield problem("geometry", f"{message}, below the {least:g} that a motion needs", remedy)
    for note in snap_notes(spec_of(rig)):
        yield advice("geometry", note, "check that the machine is built that way")
    for module in modules_of(mechanism):
        if not _RADII[0] < module.radius < _RADII[1]:
            yield advice("geometry", f"the platform's radius is {module.radius:.3g} m", "check its units")
    if gravity and not 9.7 < gravity < 9.9:
        yield advice("geometry", f"gravity is {gravity:.3g} m/s^2", "check its value and unit")
    for actuator, q in zip(rig.actuators, mechanism.inverse_kinematics(mechanism.home), strict=True):
        if min(q - actuator.travel[0], actuator.travel[1] - q) < actuator.max_following_error:
            message = f"at home {actuator.name} is within max_following_error of an end of its travel"
            yield advice("geometry", message, "move [home] towards mid-travel")


def _weights(rig: Rig) -> list[float]:
    home = rig.mechanism.home
    return list(np.abs(rig.mechanism.inverse_dynamics(home, 0 * home, 0 * home)))


def _load(rig: Rig) -> Iterator[Finding]:
    share, name = max(
        (weight / (each.continuous_force or each.max_force), each.name)
        for each, weight in zip(rig.actuators, _weights(rig), strict=True)
    )
    message = f"holding the home pose takes up to {share:.0%} of the continuous force ({name})"
    remedy = "check the masses, and that the forces are taken after the gear or screw"
    yield ok("load", message) if share < 0.7 else (advice if share < 1 else problem)("load", message, remedy)
    geared = [each.name for each in rig.actuators if abs(each.ratio) != 1 and not each.rotor_inertia]
    if geared:
        message = f"no rotor_inertia for {', '.join(geared)}, though a gear or screw magnifies it"
        yield advice("load", message, "take it from the motor's data sheet")


def _gains(rig: Rig) -> Iterator[Finding]:
    masses = servo_masses(rig.mechanism, rig.actuators).tolist()
    found: dict[str, list[str]] = {}
    hertz = [math.sqrt(each.kp / mass) / math.tau for each, mass in zip(rig.actuators, masses, strict=True)]
    for each, mass, weight in zip(rig.actuators, masses, _weights(rig), strict=True):
        flaws = {
            "are too soft to keep it within max_following_error; raise servo.bandwidth, or kp": (
                each.kp * each.max_following_error <= _UNKNOWN_LOAD * weight + each.coulomb_friction
            ),
            "would oscillate; raise servo.damping_ratio, or kd": (
                each.kd < 2 * _MIN_DAMPING_RATIO * math.sqrt(each.kp * mass)
            ),
            "are more than a drive's own lag allows; lower servo.bandwidth, or kd": (
                each.kd / mass * DRIVE_LAG > MAX_PHASE
            ),
            "make one encoder count a tenth of max_force; check encoder_step, or lower servo.bandwidth": (
                each.kp * each.encoder_step > 0.1 * each.max_force
            ),
        }
        for flaw in (words for words, applies in flaws.items() if applies):
            found[flaw] = [*found.get(flaw, ()), each.name]
    for flaw, names in found.items():
        yield from_error("gains", f"the gains of {', '.join(names)} {flaw}")
    if not found:
        span = " to ".join(dict.fromkeys(f"{each:.3g}" for each in (min(hertz), max(hertz))))
        first = rig.actuators[0]
        yield ok(
            "gains",
            f"the servos' bandwidth is {span} Hz; {first.name} has kp = {first.kp:.4g} "
            f"{first.force_unit}/{first.unit} and kd = {first.kd:.4g} {first.force_unit} s/{first.unit}",
        )


def _start_and_stop(rig: Rig) -> Iterator[Finding]:
    parking_pose(rig)
    if needs_homing(rig):
        homed_pose(rig)
    if "policy" in spec_of(rig).stop.model_fields_set:
        yield ok("stop", f"a run ends with the policy {spec_of(rig).stop.policy}")
    else:
        yield advice(
            "stop",
            "the drives switch off when a run ends, and a platform without brakes will fall",
            'set stop.policy to "damp" or "park"; or to "brake", if that is safe',
        )


def _demo(rig: Rig, options: Options) -> Iterator[Finding]:
    if spec_of(rig).demo is None:
        yield advice("demo", "there is none to try in simulation", "add [[demo.segments]]")
        return
    trial = Trial(rig, replace(options, backend="sim", fast=True))
    trial.run(rig.demo, min(rig.demo.duration, _LONGEST_TRIAL))
    trial.raise_fault()
    errors = trial.summary["actuators"]
    share = max(errors[each.name]["tracking_max"] / each.max_following_error for each in rig.actuators)
    yield ok(
        "demo", f"it passes preflight, and in simulation stays within {share:.0%} of max_following_error"
    )
