"""A real InfluxDB for the tests."""

import functools
import http.client
import json
import shutil
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path
from urllib.parse import urlencode, urlsplit

from filelock import FileLock

from tests.support.files import ROOT
from tests.support.waiting import lacking
from triax_services.launcher.private_influx import find_influxd


@functools.cache
def influxd_path():
    """From PATH, or else Debian's package, unpacked once into .cache/ without root."""
    cache = ROOT / ".cache"
    cache.mkdir(exist_ok=True)
    with FileLock(cache / "influxdb.lock"):
        if not find_influxd():
            try:
                unpack_influxdb(cache / "influxdb")
            except (OSError, subprocess.SubprocessError) as error:
                said = getattr(error, "stderr", None) or ""
                lacking(
                    "no influxd 1.x is on PATH, and Debian's package could not be fetched: "
                    f"{error} {said}"
                )
    return find_influxd() or lacking("the unpacked influxd does not run here")


def unpack_influxdb(target):
    with tempfile.TemporaryDirectory(dir=target.parent) as name:
        scratch = Path(name)

        def run(*command):
            subprocess.run(
                command, cwd=scratch, check=True, capture_output=True, text=True, timeout=150
            )

        try:
            run("apt-get", "download", "influxdb")
        except subprocess.CalledProcessError:
            # The system's package lists are empty or old, and only root may refresh them: keep
            # lists of our own.
            (scratch / "lists" / "partial").mkdir(parents=True)
            own = ["-o", f"Dir::State::Lists={scratch / 'lists'}", "-o", f"Dir::Cache={scratch}"]
            run("apt-get", *own, "update")
            run("apt-get", *own, "download", "influxdb")
        run("dpkg-deb", "--extract", next(scratch.glob("influxdb_*.deb")), "unpacked")
        shutil.rmtree(target, ignore_errors=True)
        (scratch / "unpacked").rename(target)


def query_series(url, database, text, *, epoch="ns", **parameters):
    """The series of the first statement, as InfluxDB gives them.

    Shares no code with the product's client.
    """
    with closing(http.client.HTTPConnection(urlsplit(url).netloc, timeout=30)) as connection:
        path = "/query?" + urlencode({"db": database, "epoch": epoch, **parameters})
        connection.request(
            "POST",
            path,
            urlencode({"q": text}),
            {"Content-Type": "application/x-www-form-urlencoded"},
        )
        reply = json.load(connection.getresponse())
    result = reply.get("results", [reply])[0]
    if result.get("error", "").startswith("database not found"):
        return []
    assert "error" not in result, f"{result['error']} in {text}"
    return result.get("series", [])


def query(url, database, text, **parameters):
    """The rows as dicts, tags included and times in nanoseconds; none while the database does not
    exist.
    """
    return [
        series.get("tags", {}) | dict(zip(series["columns"], values, strict=True))
        for series in query_series(url, database, text, **parameters)
        for values in series.get("values", [])
    ]
