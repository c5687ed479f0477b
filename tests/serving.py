"""Stands in for the services that the alarm reaches, on loopback."""

import json
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple


class Request(NamedTuple):
    at_s: float
    path: str
    body: str


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        body = self.rfile.read(int(self.headers["Content-Length"] or 0)).decode()
        status, text = self.server.answers.get(self.path, (200, "OK"))
        self.server.requests.append(Request(time.monotonic(), self.path, body))
        self.send_response(status)
        self.send_header("Location", "/login")
        self.end_headers()
        with suppress(OSError):
            while text == "trickle" and self.path in self.server.answers:
                self.wfile.write(b" ")
                time.sleep(0.1)
            self.wfile.write(text.encode())

    do_POST = do_GET

    def log_message(self, *_):
        pass


class Service(ThreadingHTTPServer):
    """`answers` has the status and the text by path, where those are not 200 and OK."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.answers, self.requests, self.place = {}, [], f"127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def __exit__(self, *_):
        self.answers.clear()
        self.shutdown()
        self.server_close()

    def times_s(self, path):
        return [request.at_s for request in self.requests if request.path == path]

    def messages(self, path="/phone"):
        """Those of Apprise's json:// address."""
        return [json.loads(request.body) for request in self.requests if request.path == path]

    def titles(self, path="/phone"):
        return [message["title"] for message in self.messages(path)]
