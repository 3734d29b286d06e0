"""A real mail server and a real webhook on loopback, which keep what they get."""

import email
import email.policy
import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller

from .line import free_port

PASSWORD = "s3cret-Pa55"


class MailServer:
    def __init__(self, port=None):
        self.port, self.raw = port or free_port(), []
        self.refuses, self.envelopes = lambda address: False, []
        self.url = f"mailto://127.0.0.1:{self.port}?from=triax@example.com&to=quality@example.com"

    def __enter__(self):
        self._controller = Controller(
            self, hostname="127.0.0.1", port=self.port, server_hostname="localhost"
        )
        self._controller.start()
        return self

    def __exit__(self, *_):
        self._controller.stop()

    async def handle_RCPT(self, server, session, envelope, address, options):
        if self.refuses(address):
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.envelopes += envelope.rcpt_tos
        self.raw.append(envelope.content)
        return "250 OK"

    @property
    def mails(self):
        return [email.message_from_bytes(each, policy=email.policy.default) for each in self.raw]

    @property
    def notifications(self):
        return [
            {"title": str(mail["Subject"]), "message": mail.get_content()} for mail in self.mails
        ]


class Webhook:
    """Answers with `status_for(notification)`, and keeps in `notifications` those that it took.

    A redirect leads to a page that takes nothing, and with TRICKLE the answer never ends.
    """

    TRICKLE = 202

    def __init__(self, status_for=lambda notification: 200):
        self.status_for, self.notifications = status_for, []
        self.hung_up, hook = 0, self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                notification = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                status = hook.status_for(notification)
                if status == 200:
                    hook.notifications.append(notification)
                self._answer(status)

            def do_GET(self):
                self._answer(200)

            def _answer(self, status):
                self.send_response(status)
                self.send_header("Location", "/moved")
                self.send_header("Content-Length", "9999" if status == hook.TRICKLE else "0")
                self.end_headers()
                try:
                    while status == hook.TRICKLE:
                        time.sleep(0.02)
                        self.wfile.write(b"x")
                except OSError:
                    hook.hung_up += 1

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.port = self._server.server_port
        self.url = f"json://triax:{PASSWORD}@127.0.0.1:{self.port}/hook/{PASSWORD}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()


def destinations(folder, **urls):
    """The settings for these URLs, each in a secret file of its own."""
    for name, url in urls.items():
        (folder / f"{name}.url").write_text(url, encoding="utf-8")
    return [{"name": name, "url": {"file": str(folder / f"{name}.url")}} for name in urls]
