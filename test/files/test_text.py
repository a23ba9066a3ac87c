import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from doppler_nav import InputError
from doppler_nav.files.text import MAX_LINE_LENGTH, parse_number, text_lines

TEXT = "time;height\r\n1;\u22122\u00a0000,5\r\n\rlast"
LINES = ["time;height\n", "1;-2 000,5\n", "\n", "last"]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
@settings(max_examples=20, deadline=None, derandomize=True)
@given(size=st.integers(1, 9))
def test_any_encoding_and_chunking_gives_the_same_lines(encoding, size):
    content = TEXT.encode(encoding)
    chunks = [content[:12]] + [content[at : at + size] for at in range(12, len(content), size)]
    assert list(text_lines(chunks, "f")) == LINES


def test_a_windows_code_page_passes():
    content = "Höhe\n\u20132\u00a0000".encode("cp1252")
    assert list(text_lines([content], "f")) == ["H\ufffdhe\n", "-2 000"]


def test_an_endless_line_is_refused():
    with pytest.raises(InputError, match=f"f has a line of over {MAX_LINE_LENGTH}"):
        list(text_lines(iter(lambda: b"x" * 4096, None), "f"))


@pytest.mark.parametrize(
    "text, mark, value",
    [
        ("1234.5", "", 1234.5),
        ("1234,5", "", 1234.5),
        ("0,125", "", 0.125),
        ("22,3012", "", 22.3012),
        ("1,234.5", "", 1234.5),
        ("-1.234,5", ",", -1234.5),
        ("1 234,5", ",", 1234.5),
        ("1'234.5", ".", 1234.5),
        ("1,234,567", ".", 1234567),
        ("1,234", ",", 1.234),
        ("1.234", "", 1.234),
        ("1,234E-02", ",", 0.01234),
    ],
)
def test_numbers(text, mark, value):
    assert parse_number(text, mark) == value


@pytest.mark.parametrize("text, mark", [("1,234", ""), ("95,593", "."), ("95.593", ",")])
def test_an_ambiguous_number_is_refused(text, mark):
    with pytest.raises(ValueError, match="ambiguous"):
        parse_number(text, mark)


@pytest.mark.parametrize("text", ["", "1,2,3", "12 m", "1,23.5"])
def test_what_is_no_number_is_refused(text):
    with pytest.raises(ValueError, match="not a number"):
        parse_number(text)
