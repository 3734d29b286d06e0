import pytest
import tomli_w

from tests.grafana.stand_in import TOKEN, StandIn
from tests.support.http_stub import http_stub
from tests.support.line import free_port

pytest.register_assert_rewrite("tests.grafana.figures", "tests.grafana.bench_figures")


@pytest.fixture
def grafana():

    stand_in = StandIn("/grafana")
    with http_stub(stand_in) as url:
        stand_in.url = f"{url}/grafana"
        yield stand_in


@pytest.fixture
def command(triax, grafana, tmp_path, monkeypatch):
    """Runs `triax` with settings that name the stand-in, and an InfluxDB that is not there.

    Keywords change them.
    """
    monkeypatch.setenv("GRAFANA_TOKEN", TOKEN)
    monkeypatch.setenv("INFLUX_SECRET", "influx-hunter3")
    usual = {
        "grafana": {"url": grafana.url, "token": {"env": "GRAFANA_TOKEN"}},
        "influx": {"url": f"http://127.0.0.1:{free_port()}", "token": {"env": "INFLUX_SECRET"}},
    }

    def run(*arguments, **changes):
        content = {"site": "two  spaces", **changes}
        for name, keys in usual.items():
            if (changed := content.pop(name, {})) is not None:
                content[name] = {
                    key: value for key, value in (keys | changed).items() if value is not None
                }
        (tmp_path / "triax.toml").write_text(tomli_w.dumps(content), encoding="utf-8")
        return triax(*arguments, "--settings", tmp_path / "triax.toml")

    return run
