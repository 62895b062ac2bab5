"""Whether the random targets that preflight accepts are reached and held, and how many it accepts."""

import argparse
from collections import Counter

from targets import BASIC_LIMITS, random_poses, send

from pmctl._plan.forces import holding_forces
from pmctl._plan.thermal import overload_at_rest
from support import CATALOGUE, rig


def measure(name: str, count: int, controller: str) -> bool:
    accepted, refusals = [], Counter()
    for seed, target in enumerate(random_poses(rig(name), 10 * count)):
        outcome = send(name, target, seed, controller)
        if not outcome.refused:
            accepted.append(outcome)
            if not outcome.is_held:
                print(f"  not held, seed {seed}: {target.tolist()}, {outcome}")
        elif not outcome.refused & BASIC_LIMITS:
            is_too_hot = overload_at_rest(rig(name), holding_forces(rig(name), target), 0.0)
            refusals["continuous_force" if is_too_hot else min(outcome.refused)] += 1
        if len(accepted) == count:
            break
    held = sum(each.is_held for each in accepted)
    print(
        f"{name:11} {held} of {len(accepted)} held, within "
        f"{1e3 * max(each.position_error for each in accepted):.2f} mm and "
        f"{1e3 * max(each.angle_error for each in accepted):.1f} mrad; "
        f"{len(accepted) / (len(accepted) + refusals.total()):.0%} accepted within the basic limits; "
        f"refused: {dict(refusals)}",
        flush=True,
    )
    return held == count


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rigs", nargs="*", default=CATALOGUE)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--controller", default="feedforward")
    arguments = parser.parse_args()
    results = [measure(name, arguments.count, arguments.controller) for name in arguments.rigs]
    raise SystemExit(not all(results))
