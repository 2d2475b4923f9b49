"""A service on loopback that takes alerts and pings, as Apprise's json:// and a monitor do."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

PASSWORD = "hunter2secret"


class Service:
    """While it `is_down`, it answers 503. It answers only once `may_answer` is set."""

    def __init__(self):
        self.alerts, self.pings, self.answered = [], 0, 0
        self.is_down = False
        self.may_answer = threading.Event()
        self.may_answer.set()
        service = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                alert = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                if not service.is_down:
                    service.alerts.append(alert)
                self.answer()

            def do_GET(self):
                service.pings += not service.is_down
                self.answer()

            def answer(self):
                service.may_answer.wait(60)
                service.answered += 1
                self.send_response(503 if service.is_down else 200)
                self.send_header("Content-Length", "0")
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        place = f"127.0.0.1:{self._server.server_port}"
        self.url = f"json://venue:{PASSWORD}@{place}/{PASSWORD}?:token={PASSWORD}"
        self.ping_url = f"http://{place}/{PASSWORD}"

    def news(self):
        """The titles that have come since the last call."""
        self.last, self.alerts = self.alerts, []
        return [alert["title"] for alert in self.last]

    def wait_for(self, number):
        """The same, once so many have come."""
        deadline = time.monotonic() + 60
        while len(self.alerts) < number and time.monotonic() < deadline:
            time.sleep(0.02)
        return self.news()

    def close(self):
        self.may_answer.set()
        self._server.shutdown()
        self._server.server_close()
