from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest

from pvar.data.balance import balance, trim_edges


def most_values(table, trim_start, trim_end, drop_series):
    """Try every span."""
    sizes = [0]
    for start, stop in combinations(range(len(table) + 1), 2):
        complete = np.isfinite(table.to_numpy()[start:stop]).all(axis=0)
        allowed = (trim_start or start == 0) and (trim_end or stop == len(table))
        if allowed and (drop_series or complete.all()):
            sizes.append((stop - start) * complete.sum())
    return max(sizes)


@pytest.mark.parametrize(("trim_start", "trim_end", "drop_series"), list(product([0, 1], repeat=3)))
def test_the_block_is_the_largest_allowed(trim_start, trim_end, drop_series):
    rng = np.random.default_rng(1)
    rules = {"trim_start": trim_start, "trim_end": trim_end, "drop_series": drop_series}
    for share_missing in np.linspace(0, 0.5, 30):
        table = pd.DataFrame(np.where(rng.random((9, 4)) < share_missing, np.nan, 1.0))
        expected = most_values(table, **rules)
        if expected:
            block = balance(table, **rules)
            assert block.size == block.count().sum() == expected
        else:
            with pytest.raises(ValueError, match="has no value"):
                balance(table, **rules)


def test_of_two_equal_blocks_the_recent_one_is_kept():
    table = pd.DataFrame({"x": [1, 2, np.nan, 4, 5]})
    block = balance(table, trim_start=True, trim_end=True, drop_series=True)
    assert list(block["x"]) == [4, 5]


def test_incomplete_edges_are_trimmed_and_reported(caplog):
    table = pd.DataFrame({"a": [np.nan, 2, 4, 6], "b": [1, 3, 5, np.nan]}, range(2000, 2004))
    assert list(trim_edges(table, trim_start=True, trim_end=True).index) == [2001, 2002]
    assert caplog.messages == [
        "Trimmed the first row (2000): 2000 lacks a.",
        "Trimmed the last row (2003): 2003 lacks b.",
    ]
