"""What a seed stands for: a rig, a control law, a backend, and what the user does, and what goes wrong."""

import random
from dataclasses import dataclass

from wiring import FORMS

from support import CATALOGUE, CUBES, MARKS, OTHERS, homing

LAWS = ("feedforward", "computed-torque", "pd", "impedance", "python")
REDUNDANT = ("delta4", "octopod", *CUBES[1:])

# These do harm only once the rig strays; each of the others must be reported in any case.
MECHANICAL = ("jam", "collision", "reversed_motor", "reversed_encoder", "frozen_encoder", "shove")
OF_THE_LAW = ("law_nan", "law_raises", "law_too_strong")
OF_THE_WIRE = ("cable_pulled", "drive_reboots", "drive_overheats")
OF_HOMING = ("dead_switch", "stuck_switch")
KINDS = (
    *MECHANICAL,
    *("encoder_jump", "encoder_slip", "feedback_nan", "emergency_stop", "long_stall", "many_stalls"),
    *OF_THE_LAW,
    *OF_THE_WIRE,
    *OF_HOMING,
)
# An encoder that shifts while there is no feedback, or twice by less than the tolerance, cannot be noticed.
SHIFTING = ("encoder_jump", "encoder_slip")
BLINDING = ("feedback_nan", "long_stall", "many_stalls", "cable_pulled", "drive_reboots", "frozen_encoder")
ACTIVITIES = ("demo", "demo", "slow", "calls")


@dataclass(frozen=True)
class Case:
    seed: int
    kind: str | None
    rig: str
    law: str
    form: str
    rate: int
    method: str = "absolute"
    activity: str = "demo"
    second: str | None = None
    """Another fault: close behind the first, or after the reset."""
    has_brakes: bool = True
    breakaway: float = 0.0

    @property
    def overrides(self):
        overrides = {
            "simulation.seed": self.seed,
            "simulation.brakes": self.has_brakes,
            "simulation.breakaway": self.breakaway,
            "link.baud_rate": 2_000_000,
        }
        if self.form != "sim":
            overrides |= FORMS[self.form][2]
        if self.form != "sim" and self.kind is None:
            overrides["emulator.loss"] = 0.005
        if self.method != "absolute":
            overrides |= homing(self.rig, self.method)
        return overrides

    @property
    def options(self):
        backend, drive = ("sim", None) if self.form == "sim" else FORMS[self.form][:2]
        return {"backend": backend, "drive": drive, "rate": self.rate}


def forms_for(kind):
    if kind == "encoder_slip":
        return ["sim", "sim", "pmctl-serial", "pmctl-fd"]
    if kind in ("emergency_stop", *OF_HOMING):
        return ["sim", "sim", "pmctl-serial", "pmctl-can", "pmctl-fd"]
    if kind in OF_THE_WIRE:
        return list(FORMS)
    return ["sim"] if kind == "feedback_nan" else [*["sim"] * 10, *FORMS]


def can_follow(second, first, form, law):
    pair = {first, second}
    if second in (first, *OF_HOMING) or form not in forms_for(second):
        return False
    if pair & set(SHIFTING) and pair <= {*SHIFTING, *BLINDING}:
        return False
    if pair == {"reversed_motor", "reversed_encoder"}:  # on one axis they cancel: see the manual's limits
        return False
    return law == "python" or second not in OF_THE_LAW


def draw(seed, is_clean):
    """Faulty cases take the kinds in turn."""
    dice, kind = random.Random(f"{seed} {is_clean}"), None if is_clean else KINDS[seed % len(KINDS)]
    form, rigs, method = dice.choice(forms_for(kind)), CATALOGUE + OTHERS, "absolute"

    # The catalogue has the keys of the commercial drives for these rigs alone.
    if form.startswith(("odrive-0.6", "cia402", "moteus")):
        rigs = ("delta", "delta", "stewart")
    elif form in ("odrive-0.5", "damiao", "cubemars"):
        rigs = ("delta",)
    elif form == "pmctl-can":  # at its rate, the host cannot close the loop with the other rigs' gains
        rigs = CATALOGUE[:5]
    if kind == "encoder_slip":
        rigs = REDUNDANT
    elif kind in OF_HOMING or (is_clean and dice.random() < 0.1):
        rigs = [name for name in rigs if name in MARKS]
        has_switches = form == "sim" or form.startswith("pmctl")
        method = "switch" if kind or (has_switches and dice.random() < 0.5) else "hard-stop"
    rate = 1000 if form in ("sim", "pmctl-serial", "pmctl-fd") else 250
    if form.startswith("cia402") and method != "absolute":  # at 250 Hz, CST is unstable near the hard stops
        rigs, rate = ("delta",), 500
    law = "python" if kind in OF_THE_LAW else dice.choice(LAWS)
    seconds = [each for each in KINDS if kind and can_follow(each, kind, form, law)]
    return Case(
        *(seed, kind, dice.choice(rigs), law, form, rate, method, dice.choice(ACTIVITIES)),
        second=dice.choice(seconds) if seconds and dice.random() < 0.4 else None,
        has_brakes=dice.random() < 0.65,
        breakaway=min(0.1, dice.uniform(0, 0.13)) if dice.random() < (0.8 if is_clean else 0.2) else 0.0,
    )
