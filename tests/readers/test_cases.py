"""One small invented file of each kind that publishers give. `expected.json` has the results."""

import json
from pathlib import Path

import numpy as np
import pytest

from pvar import read_data

CASES = Path(__file__).parent / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text("utf-8"))


@pytest.mark.parametrize("name", EXPECTED)
def test_each_kind_of_file_is_read(name):
    case = EXPECTED[name]
    table = read_data(CASES / name, **case["options"])
    assert [str(date) for date in table.index[[0, -1]]] == [case["first"], case["last"]]
    assert (table.index.freqstr[0], len(table)) == (case["frequency"], case["rows"])
    assert list(table) == (case["columns"] or ["y1", "y2", "y3"])
    ends = np.array([case["first_row"], case["last_row"]], dtype=float)
    np.testing.assert_array_equal(table.iloc[[0, -1]], ends)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("no_dates.csv", r"no dates. Set first= \(--first-row-date"),
        ("bare_matrix.txt", "no dates. Set first="),
        ("stacked_frequencies.csv", r"Y \(annual.*Q \(quarterly.*Set frequency="),
        ("gap_outside_sample.csv", 'start="1982Q1"'),
    ],
)
def test_a_refusal_names_the_option_that_reads_the_file(name, message):
    with pytest.raises(ValueError, match=message):
        read_data(CASES / name)


def test_a_repeated_extreme_value_is_noted_until_it_is_declared(caplog):
    read_data(CASES / "missing_code.xlsx", missing=123456789)
    assert not caplog.records
    read_data(CASES / "missing_code.xlsx")
    assert "123456789 in 'surprise'" in caplog.text
    assert "missing=123456789 (--missing-code" in caplog.text
