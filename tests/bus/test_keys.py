import os
import stat

import pytest
from pydantic import ValidationError

from tests.support.events import note
from tests.support.line import free_port, make_settings, running
from triax.archive.reader import Archive
from triax.base.errors import LineDownError, TriaxError
from triax.bus.connection import LineConnection
from triax.messages.measuring import Voided
from triax.settings.bus import BusSettings
from triax_services.archiver.service import Archiver


@pytest.mark.parametrize(
    "keys",
    [
        {"listen": "tcp://0.0.0.0:5570"},
        {"listen": "tcp://*:5570", "key_file": "server.secret"},
        {"address": "tcp://line-server.example:5570"},
        {"address": "tcp://127.0.0.1.example:5570"},
    ],
)
def test_off_loopback_the_settings_demand_keys(keys):
    with pytest.raises(ValidationError, match="needs CURVE"):
        BusSettings(**keys)


def test_only_an_allowed_key_gets_in_and_allowing_or_revoking_needs_no_restart(
    tmp_path, triax, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    for name in ("server", "bench"):
        assert triax("keys", "new", f"{name}.secret").status == 0
    assert os.name == "nt" or stat.S_IMODE((tmp_path / "bench.secret").stat().st_mode) == 0o600
    assert "exists already" in triax("keys", "new", "bench").err
    address = f"tcp://127.0.0.1:{free_port()}"
    (tmp_path / "triax.toml").write_text(
        '[bus]\nkey_file = "server.secret"\nallowed_keys_dir = "allowed"\n'
    )
    server = make_settings(
        tmp_path,
        bus={"address": address, "key_file": "server.secret", "allowed_keys_dir": "allowed"},
    )
    bench_keys = {"key_file": "bench.secret", "server_key_file": "server.public"}
    bench = make_settings(tmp_path, role="bench", bus={"address": address, **bench_keys})

    def turned_away(settings):
        with LineConnection(settings) as connection, pytest.raises(LineDownError, match="keys"):
            connection.connect(0.5)

    with running(Archiver(server)), LineConnection(server) as own:
        own.connect(30)
        turned_away(make_settings(tmp_path, bus={"address": address}))
        turned_away(bench)
        assert "never leaves" in triax("keys", "allow", "bench.secret").err
        assert triax("keys", "allow", "bench.public").status == 0
        with LineConnection(bench) as connection:
            connection.connect(30)
            connection.publish([note(1)])
        listed = triax("keys", "list").out
        assert (tmp_path / "bench.public").read_text().strip() in listed
        assert (tmp_path / "server.secret").read_text().strip() not in listed
        heard = []
        with LineConnection(bench, [Voided.TYPE], heard.append) as connected:
            connected.connect(30)
            assert triax("keys", "revoke", "bench").status == 0
            with pytest.raises(TriaxError, match="its key is no longer allowed"):
                connected.wait(lambda: False, 30)
            own.publish([note(3)])
            with pytest.raises(TriaxError, match="its key is no longer allowed"):
                connected.publish([note(2)])
        assert heard == []
        turned_away(bench)
    with Archive(server.archive_path) as archive:
        assert [each.id for each in archive.messages(Voided)] == ["note-1", "note-3"]
