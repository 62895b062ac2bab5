"""What set_target costs its caller, and how far the reference lags a streamed sine, on the real clock."""

import tempfile
import time
from pathlib import Path

import numpy as np

import pmctl

SECONDS, AMPLITUDE, FREQUENCY = 4.0, 0.02, 3.0  # s, m, rad/s


def measure(rate: float, path: Path) -> None:
    rig, calls = pmctl.load_rig("stewart"), []
    with pmctl.connect(rig, log=path) as robot:
        began, origin = robot.state.t, time.perf_counter()
        for t in np.arange(0, SECONDS, 1 / rate):
            time.sleep(max(0.0, origin + t - time.perf_counter()))
            before = time.perf_counter()
            robot.set_target(rig.mechanism.home + AMPLITUDE * np.sin(FREQUENCY * t) * np.eye(6)[0])
            calls.append(time.perf_counter() - before)
    log = pmctl.read_log(path)
    steady = (log["t"] > began + 1) & (log["t"] < began + SECONDS - 0.2)
    lags = np.arange(0, 0.5, 0.001)
    sines = AMPLITUDE * np.sin(FREQUENCY * (log["t"][steady] - began - lags[:, None]))
    lag = lags[np.abs(sines - log["pose_reference"][steady, 0]).max(axis=1).argmin()]
    print(f"{rate:5} targets a second: a call takes {1e3 * np.median(calls):.1f} ms, lag {1e3 * lag:.0f} ms")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for each in (10, 30, 100, 1000):
            measure(each, Path(folder, f"{each}.mcap"))
