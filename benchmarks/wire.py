"""Each protocol's demo through the emulator: on the virtual clock, then in a second process."""

import json
import subprocess
import sys
import time

import pmctl

COMMAND = [sys.executable, "-m", "pmctl"]
DURATION = 10  # s on the real clock
CASES = [
    ("stewart", "pmctl", "serial", 1000),
    ("delta", "pmctl", "serial", 1000),
    ("delta", "pmctl", "slcan", 250),
    *(("delta", drive, "slcan", 250) for drive in ("odrive", "cia402", "moteus", "mit")),
]


def virtual_error(rig: str, backend: str, drive: str, rate: int) -> float:
    with pmctl.connect(rig, backend, rate, drive=drive, fast=True) as robot:
        robot.follow(robot.rig.demo, DURATION)
    return robot.summary["tracking_rms"]


def real_run(rig: str, drive: str, link: str, rate: int) -> tuple[dict, float]:
    """The run's summary, and the seconds from killing a second run until the emulator says `watchdog`."""
    emulate = [*COMMAND, "emulate", rig, "--link", link, "--drive", drive, "--json"]
    with subprocess.Popen(emulate, stdout=subprocess.PIPE) as emulator:
        try:
            lines = map(json.loads, emulator.stdout)
            run = [*COMMAND, "run", rig, "--backend", next(lines)["backend"], "--drive", drive]
            run += [f"--rate={rate}", f"--duration={DURATION}", "--no-log", "--json"]
            summary = json.loads(subprocess.run(run, capture_output=True).stdout)
            if summary.get("state") != "done":
                return summary, float("nan")

            assert {"state": "disabled"} in lines
            with subprocess.Popen(run, stderr=subprocess.DEVNULL) as host:
                assert {"state": "enabled"} in lines
                time.sleep(0.5)
                host.kill()
                killed = time.monotonic()
                assert {"state": "watchdog"} in lines
                return summary, time.monotonic() - killed
        finally:
            emulator.kill()


def main() -> None:
    print(f"{DURATION} s of each demo. Errors are RMS, as multiples of the direct simulation's.")
    print("rig      drive   link      Hz  virtual | state  real  load  round trip  missed  late  watchdog")
    for rig, drive, link, rate in CASES:
        direct = virtual_error(rig, "sim", drive, rate)
        ratio = virtual_error(rig, f"emulator:{link}", drive, rate) / direct
        summary, watchdog = real_run(rig, drive, link, rate)
        print(f"{rig:9}{drive:8}{link:7}{rate:5}{ratio:9.2f} |", end=" ")
        if summary.get("state") != "done":
            print(summary.get("error") or summary["fault_message"])
            continue
        (bus,) = summary["buses"]
        print(
            f"done  {summary['tracking_rms'] / direct:5.2f}{bus['load']:6.0%}"
            f"{bus['round_trip_us'] / 1e3:9.2f} ms"
            f"{summary['missed']:8}{summary['late']:6}{1e3 * watchdog:7.1f} ms"
        )


if __name__ == "__main__":
    main()
