"""A publisher's web server on loopback."""

import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Publisher:
    """Gives each of `answers`, a status, headers and a body, once; then `body`."""

    def __init__(self, body):
        self.body, self.answers, self.paths = body, [], []
        self.may_finish = threading.Event()
        self.may_finish.set()
        publisher = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                publisher.paths.append(self.path)
                usual = (200, {}, publisher.body.encode())
                status, headers, body = publisher.answers.pop(0) if publisher.answers else usual
                self.send_response(status)
                for name, value in headers.items():
                    self.send_header(name, value)
                with suppress(OSError):
                    self.end_headers()
                    self.wfile.write(body)
                publisher.may_finish.wait(30)

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}/data.csv?token=hunter2"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.may_finish.set()
        self._server.shutdown()
        self._server.server_close()
