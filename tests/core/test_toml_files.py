import codecs
import re

import pytest

import pvar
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
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
    ],
)
def test_each_form_that_an_editor_saves_reads_alike(read, mark, encoding, newline):
    assert read(mark + TEXT.replace("\n", newline).encode(encoding)) == {"lags": 2, "name": "Löhne"}


def test_a_code_page_is_named_and_unmarked_utf16_is_refused(read, caplog):
    read(TEXT.encode("cp1252"))
    assert "read as cp1252" in caplog.text
    with pytest.raises(ValueError, match=r"without a byte-order mark\. Save it as UTF-8"):
        read(TEXT.encode("utf-16-le"))


@pytest.mark.parametrize("rest", ["", "\n", "\r\nlast = 1\r\n"])
@pytest.mark.parametrize(
    "line", ["prior = “Normal”", "sd = 0,5", "intercept = True", "sd\u00a0= 1", 'prior = "Normal']
)
def test_a_slip_is_refused_with_its_line(read, line, rest):
    with pytest.raises(ValueError, match=f"is not TOML: .*{re.escape(repr(line))}"):
        read(TEXT + line + rest)


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    (tmp_path / "model.toml").write_text('lags = 3\nprior = "Flat"')
    assert pvar.read_model("~/model.toml").lags == 3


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
