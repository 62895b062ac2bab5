"""make campaign"""

import argparse
import logging
import os
import statistics
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from rich.console import Console
from rich.progress import track

from campaign.cases import KINDS, draw
from campaign.trial import Outcome, Trial

COLUMNS = ("kind", "runs", "median", "worst", "worst after harm", "strayed, mm", "left its travel", "faults")


def run(case):
    logging.disable(logging.ERROR)  # the drives' notes
    try:
        return Trial(case).run()
    except Exception as error:
        return Outcome(case, problems=[repr(error)])


def row(kind, own):
    times = [each.after_onset for each in own if each.after_onset] or [0]
    names = Counter(each.faults[0] if each.faults else "harmless" for each in own).most_common()
    return (
        *(kind, len(own), f"{statistics.median(times):.0f}", max(times)),
        max((each.after_harm or 0 for each in own), default=0),
        f"{max((each.strayed for each in own), default=0):.0f}",
        sum(each.met_stop for each in own if each.case.has_brakes),
        ", ".join(f"{name} {count}" for name, count in names),
    )


def main():
    parser = argparse.ArgumentParser(prog="campaign")
    parser.add_argument("--faulty", type=int, default=5000, help="runs with a fault")
    parser.add_argument("--clean", type=int, default=1000, help="runs without")
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    cases = [
        draw(arguments.first_seed + number, is_clean)
        for is_clean, count in ((True, arguments.clean), (False, arguments.faulty))
        for number in range(count)
    ]
    outcomes = []
    with ProcessPoolExecutor(2 * (os.cpu_count() or 1)) as pool:  # each run waits much of its time
        for each in track(pool.map(run, cases), "Running", len(cases), console=Console(stderr=True)):
            outcomes.append(each)
            if each.problems:
                print(f"FAILED {each.case}: {'; '.join(each.problems)}: {each.words[:120]}", flush=True)

    rows = [row(kind, [each for each in outcomes if each.case.kind == kind]) for kind in KINDS]
    for cells in (COLUMNS, ["---"] * len(COLUMNS), *rows):
        print("|", " | ".join(map(str, cells)), "|")
    faulty = [each for each in outcomes if each.case.kind]
    print("Resets:", dict(Counter(each.reset for each in faulty if each.reset)))
    print("Activities:", dict(Counter(each.case.activity for each in faulty)))
    print("With a second fault:", sum(bool(each.case.second and each.faults) for each in faulty))
    print("Without brakes:", sum(not each.case.has_brakes for each in faulty))
    slow = [each for each in faulty if (each.case.kind, each.case.activity) == ("frozen_encoder", "slow")]
    print(f"Frozen in a slow move: {max((each.strayed for each in slow), default=0):.0f} mm at most")

    failed = [each for each in outcomes if each.problems]
    print(f"{arguments.faulty} runs with a fault and {arguments.clean} without: {len(failed)} failed")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
