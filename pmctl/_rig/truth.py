"""The simulated machine, which differs from the model by the values in [simulation.truth]."""

from dataclasses import replace
from typing import Any

from pmctl._files.document import dotted, lookup
from pmctl._files.schema import Key, KeyProblem, suggest
from pmctl._rig.assemble import check_home
from pmctl._rig.rig import Rig, blaming_key, document_of, spec_of, validated_spec, with_spec

_PHYSICAL = ("rotor_inertia", "coulomb_friction", "viscous_friction", "zero", "home_position")


def machine_data(rig: Rig) -> dict[str, Any]:
    truth = spec_of(rig).simulation.truth
    return document_of(rig).data if truth is None else truth.over(document_of(rig).data)


def machine_of(rig: Rig) -> Rig:
    """The rig from which the simulated rig is built. Its drives have the model's gains and limits."""
    truth, document = spec_of(rig).simulation.truth, document_of(rig)
    if truth is None:
        return rig
    with document.blaming("simulation", "truth"):
        for group in ("modules", "limbs", "actuators"):
            known = getattr(spec_of(rig), group)
            for name in getattr(truth, group).keys() - known.keys():
                raise KeyProblem((group, name), f"the rig has nothing with this name; {suggest(name, known)}")
        for name, keys in truth.actuators.items():
            for key in keys.keys() - set(_PHYSICAL):
                raise KeyProblem(("actuators", name, key), f"it cannot differ; {suggest(key, _PHYSICAL)}")

    def name_key(key: Key) -> str:
        whole = ("simulation", "truth", *key)
        if lookup(document.data, whole) is not None:
            return dotted(whole)
        return f"{document.name_key(key)} (with simulation.truth)"

    overlaid = replace(document, data=machine_data(rig), name_key=name_key)
    machine = with_spec(rig, overlaid, validated_spec(overlaid))
    with blaming_key(machine):
        if machine.mechanism.pose_names != rig.mechanism.pose_names:
            raise KeyProblem(("platform",), "the pose has other coordinates than the model's; keep them")
        check_home(machine.mechanism, machine.actuators)
    machine.actuators = tuple(
        replace(nominal, **{key: getattr(true, key) for key in _PHYSICAL})
        for nominal, true in zip(rig.actuators, machine.actuators, strict=True)
    )
    return machine
