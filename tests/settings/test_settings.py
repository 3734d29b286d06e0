import pytest

from triax.base.errors import TriaxError
from triax.settings.line import load_settings
from triax.settings.values import Secret


def settings_from(tmp_path, text, encoding="utf-8"):
    (tmp_path / "triax.toml").write_text(text, encoding=encoding)
    return load_settings(tmp_path / "triax.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_paths_count_from_the_file_however_notepad_saved_it(tmp_path, encoding):
    settings = settings_from(
        tmp_path, 'site = "Plzeň"\r\nrecipe_dir = "recipes"\r\n'.replace("\r", ""), encoding
    )
    assert (settings.site, settings.recipe_dir, settings.data_dir) == (
        "Plzeň",
        tmp_path / "recipes",
        tmp_path / "triax-data",
    )


def test_by_default_all_listens_on_loopback(tmp_path):
    settings = settings_from(tmp_path, "")
    assert (settings.bus.address, settings.console.url) == (
        "tcp://127.0.0.1:5570",
        "http://127.0.0.1:8570",
    )


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("format = 2", "newer Triax"),
        ('[[station]]\nname = "a"', "stations"),
        ('[[stations]]\nname = "../a"', "letters, digits"),
        ('[[stations]]\nname = "a"\n[[stations]]\nname = "A"', "same name"),
        (
            '[[stations]]\nname = "a"\nresource = "x"\n[[stations]]\nname = "b"\nresource = "x"',
            "same resource",
        ),
        ('[bus]\naddress = "ipc://bus"', "tcp://HOST:PORT"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, said):
    with pytest.raises(TriaxError, match=said):
        settings_from(tmp_path, text)


@pytest.mark.parametrize(
    "line",
    ['token = "hunter2"', 'tokn = "hunter2"', "token = hunter2", 'token = { value = "hunter2" }'],
)
def test_a_secret_typed_into_the_file_is_refused_and_not_repeated(tmp_path, line):
    with pytest.raises(TriaxError) as refusal:
        settings_from(tmp_path, f'[influx]\nurl = "http://127.0.0.1:8086"\n{line}')
    assert "hunter2" not in str(refusal.value)


def test_a_secret_comes_from_the_environment_or_a_file(tmp_path, monkeypatch):
    monkeypatch.setenv("A_TOKEN", "one")
    (tmp_path / "token").write_text("two\r\n", encoding="utf-8-sig")
    assert (Secret(env="A_TOKEN").reveal(), Secret(file=tmp_path / "token").reveal()) == (
        "one",
        "two",
    )
    with pytest.raises(TriaxError, match="NO_SUCH_TOKEN"):
        Secret(env="NO_SUCH_TOKEN").reveal()
