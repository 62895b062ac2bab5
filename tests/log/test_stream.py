"""A log that is read while it grows."""

from pathlib import Path

import numpy as np
from mcap.reader import make_reader

from pmctl._log.stream import LogStream
from support import HERE

V1 = HERE / "samples" / "v1" / "supervised.mcap"


def test_wherever_the_writer_has_got_to_each_cycle_is_read_once():
    data, stream, times = V1.read_bytes(), LogStream(Path("run.mcap")), []
    cuts = np.unique([0, 3, 8, 12, *np.random.default_rng(1).integers(0, len(data), 300), len(data)])
    counts = set()
    for cut in cuts:
        Path("run.mcap").write_bytes(data[:cut])
        if stream.begins():
            times += [t for block in stream.blocks() for t in block["t"]]
        counts.add(len(times))
    with V1.open("rb") as file:
        stamps = np.array([message.log_time for _, _, message in make_reader(file).iter_messages()])
    assert len(times) == len(stamps)
    assert np.abs(np.subtract(times, times[0]) - 1e-9 * (stamps - stamps[0])).max() < 2e-9
    assert len(counts) > 3
    assert stream.complete
    assert stream.summary["cycles"] == stream.cycles
