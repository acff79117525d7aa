"""A stand-in on loopback for the `siteverify` of Cloudflare Turnstile and Google reCAPTCHA.

Both take a form with `secret` and `response`, answer JSON with `success` and `error-codes`, and honour a token once.
reCAPTCHA v3 adds a `score`.
"""

import json
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from urllib.parse import parse_qsl

# Has what a form must escape.
SECRET = "made-up&secret=+1"


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"])).decode()
        is_form = self.headers.get_content_type() == "application/x-www-form-urlencoded"
        form = dict(parse_qsl(body)) if is_form else {}
        self.server.forms.append(form)
        status, answer = self.server.outage or (200, json.dumps(self.server.verdict(form)))
        self.send_response(status)
        self.send_header("Content-Type", "application/json" if answer.startswith("{") else "text/html")
        self.end_headers()
        self.wfile.write(answer.encode())

    def log_message(self, *_):
        """A line for each check would bury a failure's report."""


def failure(code):
    return {"success": False, "error-codes": [code]}


class Siteverify(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/siteverify"
        self.forms, self.tokens, self.spent, self.outage = [], {}, set(), None
        Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def __exit__(self, *_):
        self.stop()

    def stop(self):
        self.shutdown()
        self.server_close()

    def solve(self, **details):
        """The token that a visitor's page would be given."""
        token = f"0.made-up+token/{len(self.tokens)}"
        self.tokens[token] = details
        return token

    def verdict(self, form):
        for name, right in ("secret", [SECRET]), ("response", self.tokens):
            if form.get(name) not in right:
                return failure(f"{'invalid' if name in form else 'missing'}-input-{name}")
        token = form["response"]
        if token in self.spent:
            return failure("timeout-or-duplicate")
        self.spent.add(token)
        solved = {"challenge_ts": datetime.now(UTC).isoformat(), "hostname": "www.care.example"}
        return {"success": True} | solved | self.tokens[token]
