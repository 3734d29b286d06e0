"""Both servers behind a certificate of the plant's own."""

import shutil
import ssl
import subprocess

import pytest

from tests.grafana.stand_in import StandIn
from tests.support.http_stub import http_stub
from tests.support.waiting import lacking
from triax.settings.influx import InfluxSettings
from triax_services.influx.server import InfluxError, InfluxServer


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    """Its path, and a server's context with it."""
    folder = tmp_path_factory.mktemp("tls")
    options = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1"
    options += " -nodes -keyout key.pem -out ca.pem"
    options += " -subj /CN=plant -addext subjectAltName=IP:127.0.0.1"
    openssl = shutil.which("openssl") or lacking("openssl is not installed")
    subprocess.run([openssl, *options.split()], cwd=folder, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(folder / "ca.pem", folder / "key.pem")
    return folder / "ca.pem", context


def test_grafana_is_trusted_only_with_the_ca_file(command, certificate):
    path, context = certificate
    with http_stub(grafana := StandIn(), context) as url:
        assert "check https and ca_file" in command("grafana", "push", grafana={"url": url}).err
        assert grafana.requests == []
        assert command("grafana", "push", grafana={"url": url, "ca_file": str(path)}).status == 0


def test_influxdb_is_trusted_only_with_the_ca_file(certificate):
    path, context = certificate
    with http_stub(lambda request: (204, b"", {"X-Influxdb-Version": "1.8.10"}), context) as url:
        for wrong in (None, path.with_name("lost.pem")):
            with pytest.raises(InfluxError, match="check https and ca_file"):
                InfluxServer(InfluxSettings(url=url, ca_file=wrong))
        with InfluxServer(InfluxSettings(url=url, ca_file=path)) as server:
            assert server.release == (1, 8)
