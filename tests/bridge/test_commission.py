"""Links that are too slow, or that lose frames, are refused before any drive is enabled."""

from contextlib import closing

import pytest
from wiring import FORMS

import pmctl
from support import Bench

RATE = 250


@pytest.fixture(params=FORMS)
def form(request):
    return request.param


@pytest.fixture
def wired(form, undo):
    def make(overrides=(), name="delta", **options):
        backend, drive, own = FORMS[form]
        options = {"backend": backend, "drive": drive, "rate": RATE} | options
        bench = Bench(name, own | dict(overrides), **options)
        undo.enter_context(closing(bench.connection))
        return bench

    return make


def test_a_rate_that_does_not_fit_is_refused_and_the_one_named_runs(wired):
    with pytest.raises(pmctl.InputError, match="5000 Hz does not fit the link") as caught:
        wired(rate=5000)
    rate = int(str(caught.value).split("--rate ")[1].split(",")[0])
    bench = wired(rate=rate).enable().start()
    bench.finish()
    assert (bench.fault, rate >= 400) == (None, True)


def test_a_latency_timer_is_refused_with_the_rate_that_it_allows(wired):
    slow = {"emulator.delay": "8 ms"}
    with pytest.raises(pmctl.LinkError, match=r"takes 1\d.* ms for a round trip.*latency timer") as caught:
        wired(slow, rate=500)
    rate = int(str(caught.value).split("--rate ")[1].split(",")[0])
    assert wired(slow, rate=rate).enable().fault is None


@pytest.mark.parametrize("form", ["cia402-csp", "damiao"])
def test_an_adapter_that_drops_bursts_is_named(wired):
    with pytest.raises(pmctl.LinkError, match=r"theta\d .* answers alone, but .* CANable 1 .* candleLight"):
        wired({"emulator.adapter_dead_time": "0.2 ms"})
