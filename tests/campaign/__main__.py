"""make campaign"""

import argparse
import statistics
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from rich.console import Console
from rich.progress import track

from campaign.cases import KINDS, draw
from campaign.trial import Outcome, Trial


def run(case):
    try:
        return Trial(case).run()
    except Exception as error:
        return Outcome(case, problems=[repr(error)])


def main():
    parser = argparse.ArgumentParser(prog="campaign")
    parser.add_argument("--faulty", type=int, default=2000, help="runs with a fault")
    parser.add_argument("--clean", type=int, default=500, help="runs without")
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    cases = [
        draw(arguments.first_seed + number, is_clean)
        for is_clean, count in ((False, arguments.faulty), (True, arguments.clean))
        for number in range(count)
    ]
    with ProcessPoolExecutor() as pool:
        outcomes = list(track(pool.map(run, cases), "Running", len(cases), console=Console(stderr=True)))

    print(
        "| kind | runs | median | worst | worst after harm | left its travel | faults |\n" + "|---" * 7 + "|"
    )
    for kind in KINDS:
        own = [each for each in outcomes if each.case.kind == kind]
        times = [each.after_onset for each in own if each.fault] or [0]
        late = max((each.after_harm or 0 for each in own), default=0)
        counts = Counter(each.fault or "harmless" for each in own).most_common()
        names = ", ".join(f"{name} {count}" for name, count in counts)
        print(
            f"| {kind} | {len(own)} | {statistics.median(times):.0f} | {max(times)} | {late} "
            f"| {sum(each.met_stop for each in own)} | {names} |"
        )
    failed = [each for each in outcomes if each.problems]
    for each in failed:
        print(f"FAILED {each.case}: {'; '.join(each.problems)}: {each.words[:120]}")
    print(f"{arguments.faulty} runs with a fault and {arguments.clean} without: {len(failed)} failed")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
