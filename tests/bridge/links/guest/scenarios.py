"""Runs in the guest, on vcan. It prints each scenario's outcome for test_socketcan.py."""

import json
import multiprocessing
import subprocess
import threading
import time
from contextlib import contextmanager

import pmctl
from pmctl._cli.main import main

BACKEND = "can:socketcan:vcan0"


def shell(line):
    subprocess.run(line.split(), check=True)


@contextmanager
def emulator(drive):
    arguments = ["emulate", "delta", "--link", BACKEND, "--drive", drive]
    process = multiprocessing.get_context("fork").Process(target=main, args=(arguments,))
    process.start()
    time.sleep(0.5)
    try:
        yield
    finally:
        process.terminate()
        process.join()


def run(name, drive, mishap=None, **overrides):
    try:
        rig = pmctl.load_rig("delta", {f"link.{key}": value for key, value in overrides.items()})
        with pmctl.connect(rig, BACKEND, 250, drive=drive) as robot:
            if mishap:
                threading.Timer(0.6, shell, [mishap]).start()
            robot.follow(rig.demo)
        outcome = robot.summary
    except pmctl.FaultError:
        outcome = robot.summary
    except pmctl.PmctlError as error:
        outcome = {"error": str(error)}
    print("OUTCOME", json.dumps({name: outcome}), flush=True)


shell("ip link add vcan0 type vcan")
run("down at first", "mit")
shell("ip link set vcan0 mtu 16 up")
run("no FD", "moteus")
shell("ip link set vcan0 down")
shell("ip link set vcan0 mtu 72 txqueuelen 2 up")
run("short queue", "mit")
shell("ip link set vcan0 txqueuelen 1000")

for drive in ("pmctl", "odrive", "moteus"):  # data, remote and FD frames
    with emulator(drive):
        run(drive, drive)

with emulator("mit"):
    run("full queue", "mit", "tc qdisc add dev vcan0 root tbf rate 1kbit burst 100 limit 160", max_dropped=5)
shell("tc qdisc del dev vcan0 root")
with emulator("mit"):
    run("downed", "mit", "ip link set vcan0 down")
