import numpy as np
import pytest

from pmctl._report.envelope import BINS, CloseUp, Envelope


def pieces(count, random):
    edges = np.unique([0, count, *random.integers(0, count, 40)])
    return map(slice, edges[:-1], edges[1:])


@pytest.mark.parametrize("count", [1, BINS, BINS + 1, 100_003])
def test_each_bin_has_the_extremes_of_its_cycles_however_they_arrive(count):
    random, envelope = np.random.default_rng(count), Envelope()
    values = random.normal(size=(count, 2))
    values[1::3, 1] = np.nan
    for piece in pieces(count, random):
        envelope.add({"t": np.arange(count)[piece] * 1.0, "y": values[piece]})
    bins = [values[first : first + envelope.width] for first in range(0, count, envelope.width)]
    assert min(count, BINS / 2) <= len(bins) <= BINS
    for found, extreme in ((envelope.low("y"), min), (envelope.high("y"), max)):
        expected = [[extreme(each[~np.isnan(each)], default=np.nan) for each in rows.T] for rows in bins]
        assert np.array_equal(found, expected, equal_nan=True)


def test_one_cycle_stands_out_of_an_hour():
    envelope = Envelope()
    for first in range(0, 3_600_000, 9000):
        cycles = np.arange(first, first + 9000)
        envelope.add({"t": cycles / 1000, "y": 1.0 * (cycles == 1_234_567) - 2.0 * (cycles == 3_599_999)})
    assert (envelope.least("y"), envelope.greatest("y"), envelope.peak("y")) == (-2, 1, 2)
    assert envelope.times[envelope.high("y").argmax()] == pytest.approx(1234.567, abs=3600 / BINS)


@pytest.mark.parametrize("moment", [0, 40, 2500, 4990])
def test_a_close_up_has_every_cycle_around_the_first_highest_score(moment):
    random, close_up, t = np.random.default_rng(moment), CloseUp(), np.arange(5000.0)
    scores = np.where(t < moment, random.random(5000), np.inf)
    scores[:moment:7] = np.nan
    for piece in pieces(5000, random):
        close_up.add({"t": t[piece]}, scores[piece])
    assert close_up.time == moment
    assert close_up.envelope.times.tolist() == list(range(max(0, moment - 299), min(5000, moment + 201)))
