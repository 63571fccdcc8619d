"""A random file reads back exactly, or is refused with an option that then makes it read."""

import re

import pandas as pd
import pytest

from pvar import read_data
from tests.readers.random_files import random_file


def read_as_told(path, truth):
    """Read a file, and add the true value of each option that a refusal asks for."""
    given = {}
    while True:
        try:
            return read_data(path, **given)
        except ValueError as error:
            asked = [x for x in re.findall(r"(\w+)=", str(error)) if x in truth and x not in given]
            if not asked:
                raise
            given[asked[0]] = truth[asked[0]]


def check(seed, folder):
    written = random_file(seed)
    (folder / "random.txt").write_bytes(written.content)
    try:
        table = read_as_told(folder / "random.txt", written.options)
        pd.testing.assert_frame_equal(table, written.table, check_exact=True)
    except Exception as error:
        error.add_note(f"Seed {seed}: {written.recipe}")
        raise


@pytest.mark.parametrize(
    ("seeds", "as_if_large"),
    [
        (range(250), False),
        (range(250, 400), True),
        pytest.param(range(400, 3000), False, marks=pytest.mark.slow),
        pytest.param(range(3000, 5000), True, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_no_random_file_is_misread(seeds, as_if_large, tmp_path, monkeypatch):
    if as_if_large:
        monkeypatch.setattr("pvar.readers.formats.text._BULK_BYTES", 0)
    for seed in seeds:
        check(seed, tmp_path)
