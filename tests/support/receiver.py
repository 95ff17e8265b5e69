"""A webhook receiver on loopback."""

import json
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class _Server(ThreadingHTTPServer):
    request_queue_size = 128


class Receiver:
    """Gives each of `answers`, a status and headers, once; then whatever `take` returns."""

    def __init__(self, tls=None):
        self.requests, self.answers = [], []
        self.may_answer = threading.Event()
        self.may_answer.set()
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers.get("content-length", 0)))
                headers = {name.lower(): value for name, value in self.headers.items()}
                taken = None if receiver.answers else receiver.take(self.path, body, headers)
                receiver.requests.append((body, headers))
                receiver.may_answer.wait(60)
                status, more = receiver.answers.pop(0) if receiver.answers else taken
                # The sender may have given up, or been killed.
                with suppress(OSError):
                    self.send_response(status)
                    for name, value in more.items():
                        self.send_header(name, value)
                    self.end_headers()

            def do_GET(self):
                self.do_POST()

            def log_message(self, *_):
                pass

        self._server = _Server(("127.0.0.1", 0), Handler)
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.port = self._server.server_port
        self.origin = f"{'https' if tls else 'http'}://127.0.0.1:{self.port}"
        self.url = f"{self.origin}/hook"

    def take(self, path, body, headers):
        return 204, {}

    @property
    def documents(self):
        return [json.loads(body) for body, _ in self.requests]

    @property
    def events(self):
        return [each["type"] for each in self.documents]

    @property
    def ids(self):
        return [headers["webhook-id"] for _, headers in self.requests]

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.may_answer.set()
        self._server.shutdown()
        self._server.server_close()
