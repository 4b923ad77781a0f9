"""What people and editors do to the TOML of scan and cluster files."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from wgsflow import InputError
from wgsflow.scan.reading import read_tables


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "file.toml").write_bytes(text.encode(encoding))
        return read_tables(tmp_path / "file.toml")

    return read


@pytest.mark.parametrize(
    ("text", "tables"),
    [
        ("Δ = 1\nJ_δ2=2\n\u00b5 = 3\n∆ = 4", {"Δ": 1, "J_δ2": 2, "\u00b5": 3, "∆": 4}),
        ("p = { θ = 1, λ.ξ = 2 }", {"p": {"θ": 1, "λ": {"ξ": 2}}}),
        ("[p.φ]\nq.Ω = 1", {"p": {"φ": {"q": {"Ω": 1}}}}),
        ('a = """\nμ = 1 # "x"\n"""\nb = \'λ = #\'', {"a": 'μ = 1 # "x"\n', "b": "λ = #"}),
        ('a = "\\"#" # it\'s \x0c "\nμ = 1', {"a": '"#', "μ": 1}),
        ("\ufeff\ufeffa\u2009=\u00a01\u200b\rb = 2\r\n", {"a": 1, "b": 2}),
        ("[parameters]\nB = [0,1,2]\nJ = [0,1]", {"parameters": {"B": [0, 1, 2], "J": [0, 1]}}),
        ("size = [4,4, 4]", {"size": [4, 4, 4]}),
    ],
)
def test_typed_text_means_what_it_looks_like(read, text, tables):
    assert read(text) == tables


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_every_unicode_encoding_is_read(read, encoding):
    assert read("# Dür\r\nθ = 1", encoding) == {"θ": 1}


def test_a_code_page_is_ignored_in_a_comment_and_never_guessed_elsewhere(read):
    assert read("a = 1 # 表ソ", "cp932") == {"a": 1}
    with pytest.raises(InputError, match=r"line 2, .*save the file as UTF-8"):
        read('# Dür\nsetup = ["cd Dür"]', "cp1252")


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("B = 0,5", "decimal point"),
        ("B = [0,02, 0,04]", "decimal point"),
        ("B = [0,5; 1,5]", "decimal point"),
        ("B = [0,25, 1,5]", "decimal point"),
        ("μ = [0, 1,5, 2]", "decimal point"),
        ("B = { start = 0, stop = 1,5, num = 3 }", "decimal point"),
        ("B = .5", "digit on both sides"),
        ("B = \u22121", "plain minus"),
        ("B = NaN", "finite number"),
        ("B = “mu”", "plain quotes"),
        ("B = \uff11", "full-width"),
        ("B = 4x4", "in quotes"),
        ("B = 1/3", "in quotes"),
        ("B = 48:00:00", "time in quotes"),
        ("B = 0:0.1:1", "write a range"),
        ("B = 0.1, 0.2", "write a list"),
        ("B = [0.1 0.2]", "commas between"),
        ("B = [0.1, 0.2", "never closed"),
        ("B = 'mu", "never closed"),
        ('B = """mu', "never closed"),
        ('B = "mu', "close the text"),
        ('B = "C:\\Users"', "single quotes"),
        ("B = { start = 0,", "same line"),
        ("B: 1", "write = between"),
        ("B =", "give the key a value"),
        ("U = 2", "each key and each table once"),
        ("; a comment", "comment with #"),
        ("```", "remove this line"),
    ],
)
@pytest.mark.parametrize("rest", ["", "\n\n[search]\nseed = 0\n"])
def test_a_syntax_error_gets_its_line_and_a_fix(read, line, hint, rest):
    with pytest.raises(InputError, match=f"^line 3, .*{hint}.*$"):
        read(f"[parameters]\nU = 1\n{line}{rest}")


def test_a_mistake_inside_a_long_list_gets_its_own_line(read):
    with pytest.raises(InputError, match=r"line 3, .*decimal point"):
        read("terms = [\n  { c = 1 },\n  { c = 0,5 },\n]")


@given(text=st.text("aμ1 =\"'[]{},.#\\\n", max_size=20))
def test_any_text_is_read_or_refused_in_one_line(read, text):
    try:
        assert isinstance(read(text), dict)
    except InputError as error:
        assert str(error).startswith("line ") and "\n" not in str(error)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("PK\3\4\0\0", "not plain text"),
        ("a = " + "[" * 5000, "deep"),
        ("a = " + "9" * 5000, "long"),
    ],
    ids=["binary", "nested", "digits"],
)
def test_what_nobody_typed_is_bad_input(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_huge_file_is_refused(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(10**8)
    with pytest.raises(InputError, match="limit of 32 MB"):
        read_tables(tmp_path / "huge")
