"""Overconstrained chains: snap rounded numbers to the exact geometry, or name the joints that miss."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pmctl._errors import KinematicsError
from pmctl._files.document import dotted
from pmctl._files.schema import Key, KeyProblem
from pmctl._linkage.alignment import align
from pmctl._rig.assemble import assemble
from pmctl._rig.limbs.chain import ChainSpec
from pmctl._rig.spec import RigSpec, Stage

ANGLE = math.radians(0.1)
LENGTH = 1e-3  # of the longest chain's length
_SUSPECT = 50  # tolerances: an error up to this size is named as the reason why the platform cannot move
_EXACT, _NEGLIGIBLE = 1e-8, 1e-4  # tolerances; below these, nothing is changed, or nothing is reported
_PROBE = 0.05  # rad, or of the longest chain's length
_MAX_NAMED = 4


@dataclass(frozen=True)
class _Change:
    key: Key
    words: str
    tolerances: float


def snapped(spec: RigSpec) -> RigSpec:
    for stage in spec.stages:
        if chains := _overconstraining(stage):
            near, far = _aligned(stage, chains, 1), _aligned(stage, chains, _SUSPECT)
            misses = [each for each in _changes(far) if each.tolerances > 1]
            spec = _with(spec, near)
            if misses and not _moves(spec, stage.name) and _moves(_with(spec, far), stage.name):
                named = ", ".join(f"{dotted(each.key)} by {each.words}" for each in misses[:_MAX_NAMED])
                raise KeyProblem(
                    misses[0].key,
                    "the limbs overconstrain the platform, so it moves only if their axes are exactly "
                    f"parallel or meet in one point. These miss: {named}"
                    f"{', and more' * (len(misses) > _MAX_NAMED)}; "
                    f"correct them to within {_tolerance(chains)}",
                )
    return spec


def snap_notes(spec: RigSpec) -> Iterator[str]:
    """What `snapped` has changed, in one sentence for each platform."""
    for stage in spec.stages:
        chains = _overconstraining(stage)
        if changes := [each for each in _changes(chains) if each.tolerances > _NEGLIGIBLE]:
            yield (
                "the limbs overconstrain the platform, so their axes were snapped to be exactly parallel or "
                f"to meet. The largest change is {changes[0].words}, to {dotted(changes[0].key)}; "
                f"the tolerance is {_tolerance(chains)}"
            )


def _overconstraining(stage: Stage) -> dict[str, ChainSpec]:
    """The chains that impose constraints, if there are more of those than dependent coordinates."""
    chains = {
        name: limb for name, limb in stage.limbs.items() if isinstance(limb, ChainSpec) and limb.constraints
    }
    return chains if sum(each.constraints for each in chains.values()) > len(stage.platform.dependent) else {}


def _size(chains: dict[str, ChainSpec]) -> float:
    return max(each.length for each in chains.values())


def _tolerance(chains: dict[str, ChainSpec]) -> str:
    return f"{math.degrees(ANGLE):g} deg and {1e3 * LENGTH * _size(chains):.2g} mm"


def _aligned(stage: Stage, chains: dict[str, ChainSpec], tolerances: float) -> dict[str, ChainSpec]:
    """Empty if their geometry is exact already."""
    outlines = {name: chain.outline() for name, chain in chains.items()}
    slides = [place for place in stage.platform.places.values() if place < 3]
    align(list(outlines.values()), tolerances * ANGLE, tolerances * LENGTH * _size(chains), slides)
    moved = {name: chain.moved_to(outlines[name]) for name, chain in chains.items()}
    return moved if any(each.tolerances > _EXACT for each in _changes(moved)) else {}


def _changes(chains: dict[str, ChainSpec]) -> list[_Change]:
    """The largest first."""
    found = []
    for name, chain in chains.items():
        if (change := chain.correction) is None:
            continue
        keys = [("limbs", name, *key) for key in [*chain.joint_keys, ("attachment",)]]
        shifts = np.linalg.norm([*change.points, change.attachment], axis=1)
        for key, shift in zip(keys, shifts, strict=True):
            found.append(_Change(key, f"{1e3 * shift:.2g} mm", shift / (LENGTH * _size(chains))))
        for key, turn in zip(keys, np.linalg.norm(change.axes, axis=2).max(axis=1), strict=False):
            found.append(_Change(key, f"{math.degrees(turn):.2g} deg", turn / ANGLE))
    return sorted(found, key=lambda each: -round(each.tolerances, 9))


def _with(spec: RigSpec, chains: dict[str, ChainSpec]) -> RigSpec:
    return spec.model_copy(update={"limbs": spec.limbs | chains})


def _moves(spec: RigSpec, module: str | None) -> bool:
    """Whether the module can move a little way from home, along each coordinate and along all at once."""
    (stage,) = [each for each in spec.stages if each.name == module]
    alone = spec.alone(stage)
    mechanism = assemble(alone, tuple(each.build(name) for name, each in alone.actuators.items()))
    places = np.array(list(stage.platform.places.values())[: stage.platform.dof])
    steps = _PROBE * np.where(places < 3, _size(_overconstraining(stage)), 1.0)
    try:
        mechanism.inverse_kinematics(mechanism.home + np.vstack([np.diag(steps), steps, -steps]))
    except KinematicsError:
        return False
    return True
