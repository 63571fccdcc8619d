import codecs
import re
import tomllib

import pytest

from pvar.core.toml_files import read_toml

TEXT = '# “Löhne”, 0,5 and True\nlags = 2\nname = "Löhne"\n'


@pytest.fixture
def read(tmp_path):
    def read_content(content):
        path = tmp_path / "model.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_toml(path, "See the example.")

    return read_content


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8-sig"),
        (b"", "cp1252"),
        (b"", "utf-16-le"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
    ],
)
def test_each_form_that_an_editor_saves_reads_alike(read, mark, encoding, newline):
    assert read(mark + TEXT.replace("\n", newline).encode(encoding)) == {"lags": 2, "name": "Löhne"}


@pytest.mark.parametrize(
    ("line", "fault", "mended"),
    [
        ("prior = “Normal”", "curly quotation marks", 'prior = "Normal"'),
        ('prior = "Normal”', "curly quotation marks", 'prior = "Normal"'),
        ("sd = 0,5  # or 0,2", "a decimal comma", "sd = 0.5  # or 0,2"),
        ('p = {a = "x=1,5", sd = 0,5}', "a decimal comma", 'p = {a = "x=1,5", sd = 0.5}'),
        ("intercept = True", "capitals in true or false", "intercept = true"),
        ("prior = Normal", "a word without quotation marks", 'prior = "Normal"'),
        ("mean = −.5", "a dash for a minus sign and a number without", "mean = -0.5"),
        ("sd\u00a0= 1", "a special space", "sd = 1"),
    ],
)
def test_a_slip_is_named_with_its_line_and_a_fix_that_parses(read, line, fault, mended):
    with pytest.raises(ValueError, match=f"line 4 has {fault}.*`{re.escape(mended)}`"):
        read(f"{TEXT}{line}\nlast = 1\n")
    assert tomllib.loads(mended)


@pytest.mark.parametrize(
    "text",
    [
        "a = " + "[" * 5000 + "]" * 5000,
        "a = " + "{a = " * 100 + "1" + "}" * 100,
        "a." * 5000 + "a = 1",
        '"a" . ' * 100 + "a = 1",
    ],
    ids=["lists", "tables", "keys", "quoted keys"],
)
def test_deep_nesting_is_refused(read, text):
    with pytest.raises(ValueError, match="more than 32 deep"):
        read(text)
