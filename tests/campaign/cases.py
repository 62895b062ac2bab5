"""What a seed stands for: a rig, a control law, a backend, and what goes wrong when."""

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


@dataclass(frozen=True)
class Case:
    seed: int
    kind: str | None
    rig: str
    law: str
    form: str
    rate: int
    method: str = "absolute"

    @property
    def overrides(self):
        overrides = {"simulation.seed": self.seed, "limits.ramp_time": "0.1 s", "link.baud_rate": 2_000_000}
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


def draw(seed, is_clean):
    """Faulty cases take the kinds in turn."""
    dice, kind = random.Random(f"{seed} {is_clean}"), None if is_clean else KINDS[seed % len(KINDS)]
    forms, rigs, laws, method = [*["sim"] * 10, *FORMS], CATALOGUE + OTHERS, LAWS, "absolute"
    if kind == "encoder_slip":
        forms = ["sim", "sim", "pmctl-serial", "pmctl-fd"]
    elif kind in ("emergency_stop", *OF_HOMING):
        forms = ["sim", "sim", "pmctl-serial", "pmctl-can", "pmctl-fd"]
    elif kind in OF_THE_WIRE:
        forms = list(FORMS)
    elif kind == "feedback_nan":
        forms = ["sim"]
    form = dice.choice(forms)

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
    law = "python" if kind in OF_THE_LAW else dice.choice(laws)
    return Case(seed, kind, dice.choice(rigs), law, form, rate, method)
