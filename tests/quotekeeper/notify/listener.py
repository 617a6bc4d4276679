"""What Apprise's json:// posts to, on loopback."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.end_to_end.processes import wait_for

TOKEN = "t0ken-that-must-stay-private"


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.calls += 1
        self.server.answering.wait()
        status = self.server.status
        if status == 200:
            self.server.messages.append(message)
        self.send_response(status)
        self.end_headers()

    def log_message(self, *arguments):
        pass


class Listener(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"json://127.0.0.1:{self.server_port}/{TOKEN}"
        self.messages, self.status, self.calls, self.answering = [], 200, 0, threading.Event()
        self.answering.set()

    def handle_error(self, *arguments):
        """A caller may have given up."""

    def wait_for(self, words):
        def found():
            return next((each for each in self.messages if words in each["message"]), None)

        return wait_for(found, f"a message with {words!r}")


@contextmanager
def listening():
    with Listener() as listener:
        threading.Thread(target=listener.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield listener
        finally:
            listener.answering.set()
            listener.shutdown()
