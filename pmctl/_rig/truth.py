"""A rig with other values than its file's: the machine in [simulation.truth], and the trials of a fit."""

import copy
from dataclasses import replace
from typing import Any

from pmctl._files.document import Document, dotted, lookup
from pmctl._files.schema import Key, KeyProblem, suggest
from pmctl._rig.assemble import assemble, check_home
from pmctl._rig.rig import Rig, _validated
from pmctl._rig.spec import RigSpec

_PHYSICAL = ("rotor_inertia", "coulomb_friction", "viscous_friction", "zero", "home_position")


def variant(rig: Rig, document: Document, spec: RigSpec) -> Rig:
    """Gains that come from a bandwidth are left at zero."""
    other = copy.copy(rig)
    other._document, other._spec = document, spec
    other.actuators = tuple(each.build(name) for name, each in other._spec.actuators.items())
    with document.blaming():
        other.mechanism = assemble(other._spec, other.actuators)
    return other


def machine_data(rig: Rig) -> dict[str, Any]:
    truth = rig._spec.simulation.truth
    return rig._document.data if truth is None else truth.over(rig._document.data)


def machine_of(rig: Rig) -> Rig:
    """What the simulated rig is built from. Its drives have the model's gains and limits."""
    truth, document = rig._spec.simulation.truth, rig._document
    if truth is None:
        return rig
    with document.blaming("simulation", "truth"):
        for group in ("modules", "limbs", "actuators"):
            known = getattr(rig._spec, group)
            for name in getattr(truth, group).keys() - known.keys():
                raise KeyProblem((group, name), f"the rig has no such; {suggest(name, known)}")
        for name, keys in truth.actuators.items():
            for key in keys.keys() - set(_PHYSICAL):
                raise KeyProblem(("actuators", name, key), f"it cannot differ; {suggest(key, _PHYSICAL)}")

    def name_key(key: Key) -> str:
        whole = ("simulation", "truth", *key)
        if lookup(document.data, whole) is not None:
            return dotted(whole)
        return f"{document.name_key(key)} (with simulation.truth)"

    overlaid = replace(document, data=machine_data(rig), name_key=name_key)
    machine = variant(rig, overlaid, _validated(overlaid))
    with machine._document.blaming():
        if machine.mechanism.pose_names != rig.mechanism.pose_names:
            raise KeyProblem(("platform",), "the pose has other coordinates than the model's; keep them")
        check_home(machine.mechanism, machine.actuators)
    machine.actuators = tuple(
        replace(believed, **{key: getattr(true, key) for key in _PHYSICAL})
        for believed, true in zip(rig.actuators, machine.actuators, strict=True)
    )
    return machine
