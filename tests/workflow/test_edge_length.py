"""Which gaps make a ragged edge."""

import numpy as np
import pandas as pd
import pytest

from pvar.workflow.inputs.imputing import edge_length

ROWS = np.arange(60)


@pytest.mark.parametrize(
    ("missing", "expected"),
    [
        (ROWS < 0, 0),
        (ROWS >= 58, 2),
        (ROWS == 56, 4),
        ((ROWS == 20) | (ROWS == 56), 4),
        (ROWS % 3 != 2, 0),  # quarters among months
        (ROWS % 3 != 0, 2),
        ((ROWS % 3 != 2) | (ROWS > 57), 3),
        (ROWS % 12 != 5, 6),
        (ROWS % 12 == 7, 0),  # a survey that skips August
        ((ROWS % 3 != 2) & (ROWS < 54), 0),  # one that has become monthly
        (ROWS < 51, 0),
        ((ROWS < 45) | (ROWS == 56), 4),
    ],
)
def test_usual_gaps_and_late_starts_are_no_edge(missing, expected):
    table = pd.DataFrame({"sales": 1.0, "other": np.where(missing, np.nan, 1.0)})
    assert edge_length(table, []) == expected
