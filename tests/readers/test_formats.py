"""MATLAB, R, OpenDocument, JMulTi and packed files."""

import gzip
import pickle
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from pvar import read_data

TABLE = pd.DataFrame(
    {"gdp": [1.5, 2.5, np.nan, 4.5, 5.5, 6.5], "rate": np.arange(7.0, 13.0)},
    pd.period_range("1985Q2", periods=6, freq="Q", name="date"),
)
VALUES, TIME = TABLE.to_numpy(), 1985.25 + np.arange(6) / 4
NAMES = np.array(list(TABLE), dtype=object)
DAY_NUMBERS = np.array([period.start_time.toordinal() + 366.0 for period in TABLE.index])


def assert_reads(path, **options):
    pd.testing.assert_frame_equal(read_data(path, **options), TABLE, check_exact=True)


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parent.glob("r/*.rd?")), ids=lambda x: x.name
)
def test_r(path):
    assert_reads(path)


@pytest.mark.parametrize(
    ("variables", "options"),
    [
        ({"Y": VALUES, "time": TIME, "names": NAMES, "tcode": [5, 1]}, {}),
        ({"Y": VALUES.T, "dates": DAY_NUMBERS, "labels": np.array(["gdp ", "rate"])}, {}),
        ({"s": {"data": VALUES, "varnames": NAMES, "t": TABLE.index.astype(str).to_numpy()}}, {}),
        ({"gdp": VALUES[:, 0], "rate": VALUES[:, 1], "year": TIME, "lags": 4}, {}),
        ({"Y": np.c_[TIME, VALUES]}, {"names": ["gdp", "rate"]}),
        ({"Y": VALUES, "Z": np.eye(5)}, {"sheet": "Y", "first": "1985Q2", "names": list(NAMES)}),
    ],
)
def test_matlab(tmp_path, variables, options):
    savemat(tmp_path / "a.mat", variables, do_compression=True)
    assert_reads(tmp_path / "a.mat", **options)


def test_matlab_says_which_of_two_lists_names_the_columns(tmp_path, caplog):
    savemat(tmp_path / "a.mat", {"Y": VALUES, "time": TIME, "names": NAMES, "units": NAMES + "!"})
    assert_reads(tmp_path / "a.mat")
    assert "named by 'names'" in caplog.text


def test_matlab_7_3(tmp_path):
    with h5py.File(path := tmp_path / "a.mat", "w", userblock_size=512) as file:

        def add(name, values, kind):
            file[name] = values
            file[name].attrs["MATLAB_class"] = np.bytes_(kind)
            return file[name].ref

        add("data", VALUES.T, "double")
        add("time", TIME[None], "double")
        cells = [add(f"#refs#/{x}", np.array([[ord(c)] for c in x], "u2"), "char") for x in NAMES]
        add("names", np.array([cells], h5py.ref_dtype).T, "cell")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    assert_reads(path)


def test_opendocument(tmp_path):
    def cell(kind, attribute, value):
        typed = f'office:value-type="{kind}" office:{attribute}="{value}"'
        return "<table:table-cell/>" if pd.isna(value) else f"<table:table-cell {typed}/>"

    rows = [[cell("string", "string-value", name) for name in ["date", *TABLE]]] + [
        [
            cell("date", "date-value", date.start_time.date()),
            *(cell("float", "value", x) for x in row),
        ]
        for date, row in TABLE.iterrows()
    ]
    body = "".join(f"<table:table-row>{''.join(row)}</table:table-row>" for row in rows)
    body += (  # as LibreOffice pads a formatted sheet
        '<table:table-row table:number-rows-repeated="1048000">'
        '<table:table-cell table:number-columns-repeated="1024"/></table:table-row>'
    )
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml",
            '<office:document-content><office:body><office:spreadsheet><table:table table:name="A">'
            f"{body}</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    assert_reads(tmp_path / "a.ods")


@pytest.mark.parametrize(
    "text",
    [
        "/* 2 series,\nin 1990 prices */\n<1985 Q2>\n" + TABLE.to_string(index=False),
        TABLE.rename_axis(None).to_string(na_rep=""),
        TABLE.set_axis(TABLE.index.strftime("%Y Q%q")).rename_axis(None).to_string(),
    ],
)
def test_text_between_spaces(tmp_path, text):
    (tmp_path / "a.dat").write_text(text + "\n")
    assert_reads(tmp_path / "a.dat")


def test_packed_text(tmp_path):
    (tmp_path / "a.gz").write_bytes(gzip.compress(TABLE.to_csv().encode()))
    assert_reads(tmp_path / "a.gz")
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("Metadata.csv", "code,note\ngdp,Output\n")
        archive.writestr("API.csv", TABLE.to_csv())
    assert_reads(tmp_path / "a.zip")


def test_a_pickle_is_not_opened(tmp_path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    (tmp_path / "a.pkl").write_bytes(pickle.dumps(Trap()))
    with pytest.raises(ValueError, match="not a text"):
        read_data(tmp_path / "a.pkl")
    assert not (tmp_path / "ran").exists()
