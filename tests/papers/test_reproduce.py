"""pmctl reproduce"""

import io
import json
import math
from collections import Counter
from contextlib import redirect_stdout
from unittest import mock

import pytest

from pmctl import papers
from pmctl._cli.main import main
from pmctl._reproduce import du, hu
from pmctl._reproduce.comparisons import Comparisons, agrees
from pmctl._rig.rig import load_rig
from support import HERE


@pytest.fixture(scope="module")
def run():
    """The rows, and the call that made each checked one."""
    calls, claim = [], Comparisons.claim

    def recorded(comparisons, *arguments, **options):
        calls.append((arguments, options))
        claim(comparisons, *arguments, **options)

    with mock.patch.object(Comparisons, "claim", recorded), redirect_stdout(io.StringIO()) as output:
        assert main(["reproduce", "--json"]) == 0
    return json.loads(output.getvalue()), calls


def test_every_table_is_there_and_nothing_differs(run):
    rows, _ = run
    assert all(list(row)[:5] == ["paper", "item", "printed", "computed", "verdict"] for row in rows)
    assert all(row["reason"] for row in rows if row["verdict"] != "reproduced")
    assert all((row["computed"] is None) == (row["verdict"] == "unchecked") for row in rows)

    counts = Counter((row["paper"], row["item"].partition(",")[0], row["verdict"]) for row in rows)
    expected = {  # reproduced, misprint
        ("Hu", "Table 2"): (47, 1),
        ("Hu", "Table 3"): (18, 0),
        ("Hu", "Table 4"): (15, 0),
        ("Hu", "Table 5"): (18, 0),
        ("Hu", "Table 6"): (15, 9),
        ("Hu", "Table 7"): (2, 1),
        ("Hu", "Stiffness"): (0, 36),
        ("Zhao", "Table 4"): (7, 1),
        ("Du", "Table II"): (26, 0),
        ("Du", "Table III"): (8, 1),
        ("Du", "Table VI"): (14, 0),
        ("Du", "Table VII"): (31, 0),
        ("Du", "Workspace"): (2, 0),
    }
    assert {key: (counts[*key, "reproduced"], counts[*key, "misprint"]) for key in expected} == expected
    corrected = [row["computed"] for row in rows if row["item"].startswith("Table IV, PM3, row 3")]
    assert corrected[:3] == pytest.approx([302.1317, 275.4238, 283.9262], abs=1e-4)


def test_differences_are_counted_by_kind_and_cause(run):
    explained = [row for row in run[0] if row["verdict"] == "misprint"]
    causes = Counter(kind for kind, _, _ in {(row["kind"], row["paper"], row["reason"]) for row in explained})
    assert (len(explained), causes.total()) == (104, 22)
    page = (HERE.parent / "docs/explanation/papers.md").read_text()
    for kind, count in Counter(row["kind"] for row in explained).items():
        assert f"| `{kind}` | {count} | {causes[kind]} |" in page


def test_every_row_tests_the_value_that_it_shows(run):
    rows, calls = run
    assert len(calls) == sum(row["verdict"] != "unchecked" for row in rows)
    comparisons = Comparisons("")
    for (item, printed, computed, holds), options in calls:
        if isinstance(computed, str):
            wrong = [f"{computed}?"]
        elif printed in ("under 4", "over 1", "larger", "much larger"):
            wrong = [4 if printed == "under 4" else 1]
        elif isinstance(computed, int):
            wrong = [each for each in (computed - 1, computed + 1) if each != printed]
        else:
            wrong = [computed + 0.2 * abs(computed) + 0.11, math.nan]
        for value in wrong:
            comparisons.claim(item, printed, value, holds, **options)
    assert [row.item for row in comparisons.rows if row.verdict != "differs"] == []


def test_a_wrong_correction_differs_though_the_papers_slip_is_still_borne_out(monkeypatch):
    forward = papers.du.forward

    def shifted(rig, q):
        found = forward(rig, q)
        return found | {"pose": found["pose"] + [0.5, 0, 0, 0, 0, 0]}

    monkeypatch.setattr(papers.du, "forward", shifted)
    monkeypatch.setitem(du._CENTERS, "PM3", (302.14, 275.61, 283.92))
    comparisons = Comparisons("Du")
    du._forward(comparisons, "IV", "PM3", 16, du._FORWARD["IV", "PM3", 16])
    assert [row.verdict for row in comparisons.rows if "x [mm]" in row.item] == 4 * ["differs"]
    du._inverse(comparisons, "V", "PM3", du._INVERSE["V", "PM3"])
    assert {row.verdict for row in comparisons.rows if "theta1" in row.item} == {"differs"}


def test_a_wrong_model_differs_even_where_the_paper_has_a_misprint(monkeypatch, capsys):
    monkeypatch.setattr(
        hu, "load_rig", lambda name: load_rig(name, {"defaults.limb.bending_rigidity": "1700 N m^2"})
    )
    assert main(["reproduce", "--paper", "hu"]) == 1
    lines = capsys.readouterr().out.splitlines()
    assert any("K11" in line and "differs" in line for line in lines)
    assert "Zhao" not in "".join(lines)


def test_agreement_is_to_the_last_digit_printed():
    assert agrees("-0.7321", -0.73219)
    assert agrees("0.079-0.218i", 0.0795 - 0.2171j)
    assert not agrees("0.0000", 2e-4)
    assert not agrees("-1.236i", 1.236j)
