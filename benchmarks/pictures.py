"""What a long log costs to report and export, and what a viewer costs the run that it follows.

python benchmarks/pictures.py [SECONDS]
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

COMMAND = [sys.executable, "-m", "pmctl"]


def cost(*arguments):
    """Seconds of processor time, and the most memory in MB."""
    with subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e3


def long_log(duration):
    cost("run", "delta", "--fast", f"--duration={duration}", "--log=long.mcap")
    print(f"{duration} s of the Delta at 1 kHz: {Path('long.mcap').stat().st_size / 1e6:.0f} MB")
    for command, name in (("report", "long.html"), ("export", "long.npz"), ("export", "long.csv")):
        seconds, memory = cost(command, "long.mcap", "-o", name)
        print(
            f"  {name}: {seconds:.1f} s, {memory:.0f} MB of memory, {Path(name).stat().st_size / 1e6:.1f} MB"
        )
        Path(name).unlink()


def live_run(label):
    arguments = ["run", "stewart", "--duration=10", "--log=live.mcap", "--overwrite", "--json"]
    summary = json.loads(subprocess.run([*COMMAND, *arguments], capture_output=True).stdout)
    print(
        f"  {label}: " + ", ".join(f"{key} {summary[key]}" for key in ("missed", "log_lost", "lateness_us"))
    )


def following():
    print("10 s of the Stewart at 1 kHz, in real time")
    for _ in range(3):
        live_run("alone   ")
        arguments = ["view", "live.mcap", "--follow", "--port=0"]
        with subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.PIPE) as viewer:
            viewer.stdout.readline()
            live_run("followed")
            viewer.terminate()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        following()
        long_log(int(sys.argv[1]) if len(sys.argv) > 1 else 3600)
