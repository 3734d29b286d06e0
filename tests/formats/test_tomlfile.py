import pytest

from triax.base.errors import TriaxError
from triax.formats.tomlfile import parse_toml

DEEP = "a." * 100_000 + "a"


@pytest.mark.parametrize(
    "text",
    [
        f"{DEEP} = 1",
        f"[{DEEP}]",
        f"[[{DEEP}]]",
        f"x = {{ {DEEP} = 1 }}",
        '"a" . ' * 30_000 + "a = 1",
        "'=,'." * 30_000 + "a = 1",
        f'x = """a\\"""""\n{DEEP} = 1',
        f"x = '''#\"'''''\n{DEEP} = 1",
        "x = " + "[\n" * 5000,
        "x = " + "{a=" * 5000,
    ],
    ids=range(10),
)
def test_depth_is_refused(text):
    with pytest.raises(TriaxError, match=r"nests too deeply|too much TOML"):
        parse_toml(text)


def test_dots_and_brackets_in_text_and_numbers_are_no_depth():
    noise = "a.[{" * 50
    text = f'a.b.c = \'{noise}\' # {noise}\nd = """\n{noise}"""\ne = [{"1.5," * 50}]'
    assert parse_toml(text) == {"a": {"b": {"c": noise}}, "d": noise, "e": [1.5] * 50}


@pytest.mark.parametrize("number", ["-65", "−65", "\xa0–65"])
def test_a_pasted_minus_is_read_and_quoted_text_stays_as_it_is(number):
    text = f"folder = \"Linka –1\"\nname = 'a\xa0−2'\nlimit_db = {number}"
    assert parse_toml(text) == {"folder": "Linka –1", "name": "a\xa0−2", "limit_db": -65}
