"""Stands in for the replies of InfluxDB 2.x and 3, and of proxies before them."""

import gzip
import json
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class FakeInflux(ThreadingHTTPServer):
    """`judge(lines)` gives None to accept, or a status, a body and maybe headers."""

    def __init__(self, judge=lambda lines: None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.judge, self.requests, self.lines = judge, [], []
        self.settings = {"url": f"http://127.0.0.1:{self.server_port}", "bucket": "b"}

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = gzip.decompress(self.rfile.read(int(self.headers["Content-Length"])))
        self.lines, self.at = body.decode().splitlines(), time.monotonic()
        self.server.requests.append(self)
        status, reply, *headers = self.server.judge(self.lines) or (204, b"")
        if status == 204:
            self.server.lines += self.lines
        reply = reply if isinstance(reply, bytes) else json.dumps(reply).encode()
        with suppress(OSError):
            self.send_response(status)
            for header in (*headers, ("Content-Length", len(reply))):
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(reply)

    def log_message(self, *_):
        pass
