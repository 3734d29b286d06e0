import asyncio
import shutil
import socket
import ssl
import subprocess
import sys

import pytest
from pydantic import ValidationError

from tests.console.served import console_alone
from tests.support.line import free_port, make_settings
from tests.support.waiting import lacking
from triax.base.errors import TriaxError
from triax.settings.console import ConsoleSettings
from triax_services.console.auth.guard import Guard
from triax_services.console.auth.users import Users
from triax_services.console.service import Console

PUBLIC = "https://triax.plant.example"


@pytest.fixture(scope="module")
def http(tmp_path_factory):
    with console_alone(
        make_settings(tmp_path_factory.mktemp("guard"), stations=[{"name": "bench-1"}])
    ) as client:
        yield client


def status_of_unfinished(http, head, body=b""):
    """The answer to a request whose body never ends."""
    with socket.create_connection(("127.0.0.1", http.base_url.port), timeout=8) as connection:
        connection.sendall(
            b"POST /api/v1/batches HTTP/1.1\r\nHost: localhost\r\n" + head + b"\r\n\r\n" + body
        )
        return int(connection.recv(4096).split()[1])


@pytest.mark.parametrize(
    "path",
    [
        "/",
        "/station/bench-1",
        "/station/bench-1/history",
        "/supervisor",
        "/batches",
        "/alerts",
        "/drift?product=x",
        "/api",
    ],
)
def test_pages_open_with_no_archiver_and_no_archive_and_say_so(http, path):
    answer = http.get(path)
    assert answer.status_code == 200
    assert "archiver service is not running" in answer.text
    policy = answer.headers["content-security-policy"]
    assert "default-src 'none'" in policy
    assert "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy


def test_health_says_that_the_line_is_down(http):
    answer = http.get("/api/v1/health")
    assert (answer.status_code, answer.json()) == (503, {"ok": False})


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:8570", 200),
        ("[::1]:8570", 200),
        ("other.example", 400),
        ("localhost.other.example", 400),
        ("127.0.0.1.other.example", 400),
        ("other.example@localhost", 400),
        ("", 400),
    ],
)
def test_only_our_own_host_names_are_served(http, host, status):
    assert http.get("/api/v1/recipes", headers={"host": host}).status_code == status


@pytest.mark.parametrize(
    "headers",
    [
        {"origin": "https://other.example"},
        {"origin": "null"},
        {"origin": "http://127.0.0.1:1"},
        {"sec-fetch-site": "cross-site"},
        {"sec-fetch-site": "same-site"},
        {"x-forwarded-for": "192.0.2.7"},
    ],
)
def test_other_sites_and_undeclared_proxies_are_refused(http, headers):
    assert http.post("/login", json={"name": "Eva"}, headers=headers).status_code == 403
    assert http.get("/api/v1/batches", headers=headers).status_code == 403


def test_a_link_in_a_mail_opens_a_page_but_a_foreign_form_posts_nothing(http):
    followed = {"sec-fetch-site": "cross-site", "sec-fetch-dest": "document"}
    assert http.get("/alerts", headers=followed).status_code == 200
    assert http.post("/logout", headers=followed).status_code == 403
    as_form = http.post("/login", content='{"name": "Eva"}', headers={"content-type": "text/plain"})
    assert as_form.status_code == 415


def test_oversized_requests_are_refused_before_they_end(http):
    assert status_of_unfinished(http, b"Content-Length: 5000000000") == 413
    assert (
        status_of_unfinished(
            http, b"Transfer-Encoding: chunked", (b"1000\r\n" + b"x" * 4096 + b"\r\n") * 5
        )
        == 413
    )
    assert http.get("/", headers={"x-filler": "x" * 17_000}).status_code in (400, 431)


@pytest.mark.parametrize(
    "body", [b"{", b"[]", b"\xff\xfe", b"[" * 16_000, b'{"batch": "\\ud800"}', b'{"\\ud800": 1}']
)
def test_a_broken_body_is_refused_in_words(http, body):
    answer = http.post(
        "/api/v1/batches", content=body, headers={"content-type": "application/json"}
    )
    assert answer.status_code in (400, 422)
    assert isinstance(answer.json()["detail"], str)


def test_static_files_are_a_fixed_set_and_are_cached(http):
    script = http.get("/static/plotly.min.js")
    assert "plotly.js v" in script.text[:100]
    assert (
        http.get(
            "/static/plotly.min.js", headers={"if-none-match": script.headers["etag"]}
        ).status_code
        == 304
    )
    assert http.get("/static/..%2Fusers.py").status_code == 404


def test_a_port_in_use_is_named(http, tmp_path):
    with pytest.raises(TriaxError, match=f"cannot listen on 127.0.0.1, port {http.base_url.port}"):
        Console(make_settings(tmp_path, console={"port": http.base_url.port})).run()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"host": "0.0.0.0"}, "needs TLS"),
        ({"host": "192.0.2.7", "login": True}, "needs TLS"),
        ({"public_url": PUBLIC}, "needs TLS"),
        ({"proxies": ["127.0.0.1"]}, "set public_url"),
        (
            {"proxies": ["127.0.0.1"], "public_url": "http://triax.plant.example"},
            "must begin with https",
        ),
        ({"tls_certificate": "a.pem"}, "give both"),
        ({"public_url": f"{PUBLIC}/triax"}, "no path"),
    ],
)
def test_unprotected_settings_are_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        ConsoleSettings(**keys)


def test_an_exposed_console_does_not_start_without_a_login(tmp_path):
    with pytest.raises(TriaxError, match="triax users add"):
        Console(make_settings(tmp_path, console={"proxies": ["127.0.0.1"], "public_url": PUBLIC}))


@pytest.mark.parametrize(
    ("peer", "status", "seen_as"), [("192.0.2.1", 200, ["192.0.2.50"]), ("192.0.2.9", 403, [])]
)
def test_behind_a_proxy_only_the_proxy_is_answered(peer, status, seen_as):
    clients, sent = [], []

    async def app(scope, receive, send):
        clients.append(scope["client"][0])
        await send({"type": "http.response.start", "status": 200, "headers": []})

    async def receive():
        return {"type": "http.request"}

    async def send(message):
        sent.append(message)

    headers = [(b"host", b"triax.plant.example"), (b"x-forwarded-for", b"192.0.2.66, 192.0.2.50")]
    scope = {
        "type": "http",
        "method": "GET",
        "raw_path": b"/",
        "query_string": b"",
        "headers": headers,
    }
    guard = Guard(app, ConsoleSettings(host="0.0.0.0", proxies=["192.0.2.0/30"], public_url=PUBLIC))
    asyncio.run(guard(scope | {"client": (peer, 1)}, receive, send))
    assert (sent[0]["status"], clients) == (status, seen_as)


def test_tls_is_served_with_a_secure_cookie(tmp_path):
    if not shutil.which("openssl"):
        lacking("there is no openssl on PATH")
    certificate, key = tmp_path / "console.crt", tmp_path / "console.key"
    request = "req -x509 -newkey rsa:2048 -nodes -days 2"
    request += " -subj /CN=triax -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(
        ["openssl", *request.split(), "-out", certificate, "-keyout", key],
        check=True,
        capture_output=True,
    )
    with pytest.raises(TriaxError, match="a certificate and its key"):
        Console(make_settings(tmp_path, console={"tls_certificate": key, "tls_key": key}))
    tls = {"port": free_port(), "login": True, "tls_certificate": certificate, "tls_key": key}
    settings = make_settings(tmp_path, console=tls)
    Users(settings).add_login("Eva", "operator", "long enough")
    with console_alone(settings, verify=ssl.create_default_context(cafile=certificate)) as http:
        assert http.base_url.scheme == "https"
        cookie = http.post("/login", json={"name": "Eva", "password": "long enough"}).headers[
            "set-cookie"
        ]
    assert {"Secure", "HttpOnly", "SameSite=lax"} <= set(cookie.split("; "))


def test_the_console_loads_no_heavy_library():
    code = "import sys, triax_services.console.service;"
    code += "print({'matplotlib', 'scipy', 'plotly', 'skrf'} & {*sys.modules})"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip()
        == "set()"
    )
