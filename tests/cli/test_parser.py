from itertools import permutations

import pytest

from pmctl._cli.parser import build_parser


@pytest.mark.parametrize(
    ("words", "options"),
    [
        ("run delta path.csv", ["--fast", "--set a=1", "--log run"]),
        ("check delta path.csv", ["--json", "--smooth 1mm"]),
        ("analyze delta sizing", ["--json", "--motion path.csv"]),
        ("bench delta path.csv", ["--no-sweep", "-o a.json"]),
        ("calibrate delta poses.csv", ["--overwrite", "-o a.toml"]),
        ("report a.mcap b.mcap", ["--overwrite", "-o a.html"]),
        ("doctor delta", ["--nudge"]),
    ],
)
def test_options_may_stand_anywhere(words, options):
    parser, words = build_parser(), words.split()
    expected = parser.parse_args([*words, *" ".join(options).split()])
    assert words[-1] in str(expected)
    for order in permutations([*words, *options]):
        if [each for each in order if each in words] == words:
            assert parser.parse_args(" ".join(order).split()) == expected


def test_a_spare_argument_is_still_refused(capsys):
    with pytest.raises(SystemExit):
        build_parser().parse_args(["check", "delta", "--json", "a.csv", "\x1b.csv"])
    assert "unrecognized arguments: \\x1b.csv" in capsys.readouterr().err
