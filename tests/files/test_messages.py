"""What is wrong with a value is said in pmctl's words, never in the schema library's."""

import re
from pathlib import Path

import pytest
from pydantic_core import PydanticKnownError

import pmctl
from pmctl._files.document import Document, _explain
from pmctl._files.schema import Table
from pmctl._motion import toml_file  # noqa: F401 (it defines tables)
from support import rig, source

LIBRARY = re.compile(r"should (be|have|match)|a valid|validation|Field required|pydantic|\.str\b|list\[")
WRONG = [0, -1, 10**30, 1.5, float("nan"), True, "x", "-1 m", "1e7 s", [], [0], ["a"] * 9, {}, {"type": 1}]


def tables(parent=Table):
    """The others only pass their keys on to these."""
    return [each for child in parent.__subclasses__() for each in tables(child) or [child]]


def test_no_key_of_any_table_is_refused_in_the_librarys_words():
    rig("delta")
    messages = set()
    for table in tables():
        for key in table.model_fields:
            for value in WRONG:
                try:
                    Document(Path("mine.toml"), "", {key: value}).validate(table)
                except pmctl.InputError as error:
                    messages |= set(str(error).splitlines())
    assert len(messages) > 1000
    assert [each for each in messages if LIBRARY.search(each) or "see the manual" in each] == []


def test_a_kind_of_error_that_no_table_has_yet_gets_our_words_too():
    error = PydanticKnownError("string_pattern_mismatch", {"pattern": "a+"})
    details = {"type": error.type, "loc": ("name",), "msg": error.message(), "ctx": error.context}
    assert str(_explain(details, {"name": "b"})) == "'b' is not allowed; see the manual for this key's values"


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("defaults.limb.joints", [], "[] is not allowed; give it 1 or more entries"),
        ("limbs.leg1.actuator", 1, "actuator (overridden): 1 has the wrong type; give a name in quotes"),
        ("simulation.brakes", "yes", "'yes' has the wrong type; give true or false"),
        ("link.watchdog", "40000 ms", "make it less than or equal to 30 s"),
    ],
)
def test_the_remedy_is_named(key, value, message):
    with pytest.raises(pmctl.InputError, match=re.escape(message)):
        pmctl.load_rig(source("3-rps"), {key: value})
