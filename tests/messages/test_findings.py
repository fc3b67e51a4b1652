"""Findings are data until they are shown, and results still give them as strings."""

import dataclasses
import pickle

import pandas as pd
import pytest
from library_data import changed, table

import saelib
from saelib import show
from saelib.messages.findings import Gravity, caution, worded
from saelib.models.results import findings_of
from saelib.places.region import worded_for


@pytest.fixture
def result():
    with pytest.warns(saelib.SaeWarning):
        return saelib.direct(
            changed(table("households"), "expenditure", [0, 1], float("nan")), "expenditure", area="area"
        )


def test_a_result_has_plain_strings_as_notes_and_the_data_behind_them(result):
    assert result.notes == ("'expenditure' is missing for 2 households, in area U01.",)
    assert type(result.notes[0]) is str
    (found,) = findings_of(pickle.loads(pickle.dumps(result)))
    assert (found.kind, found.gravity, found.areas) == ("no-answer", Gravity.CAUTION, ("U01",))
    assert found.figures == {"response": "expenditure", "count": 2}


def test_notes_that_a_user_puts_on_a_result_are_kept(result):
    mine = dataclasses.replace(result, notes=("Mine, with {braces}.",))
    assert [worded(found) for found in findings_of(mine)] == ["Mine, with {braces}."]


def test_names_take_the_place_of_codes_whatever_either_holds():
    region = show.Region(names=pd.Series({"a, b": "{x} and y", "2": "Two"}), area_type="regency")
    found = caution("reveals-households", ["a, b", "02"])
    assert worded_for(region, found).startswith(
        "The direct estimate rests on one or two households in 2 regencies ({x} and y and Two),"
    )
    # A figure that looks like a code stays a figure.
    assert "for 2 households, in area Two" in worded_for(region, caution("no-answer", ["2"], response="y", count=2))
