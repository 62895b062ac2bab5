"""pmctl reproduce"""

import json
from collections import Counter

import pytest

from pmctl._cli.main import main
from pmctl._reproduce import hu
from pmctl._reproduce.ledger import agrees
from pmctl._rig.rig import load_rig


def test_every_table_is_there_and_nothing_differs(capsys):
    assert main(["reproduce", "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)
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
