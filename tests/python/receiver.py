"""A webhook endpoint on loopback, which keeps whatever it is sent."""

from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

from cloudevents.core.bindings.http import HTTPMessage, from_http_event
from standardwebhooks import Webhook


@dataclass
class Delivery:
    headers: dict
    body: bytes

    def event(self, secret):
        """Raises unless the secret signed this delivery and it is a CloudEvent."""
        Webhook(secret).verify(self.body, self.headers)
        return from_http_event(HTTPMessage(self.headers, self.body))


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        length = int(self.headers["Content-Length"])
        delivery = Delivery({name.lower(): value for name, value in self.headers.items()}, self.rfile.read(length))
        # A sender that is killed may leave half a request, which is no delivery.
        if len(delivery.body) == length:
            self.server.deliveries.append(delivery)
            self.server.before_answer(delivery)
            self.send_response(204)
            self.end_headers()

    def log_message(self, *_):
        """A line for each delivery would bury a failure's report."""


class Receiver(ThreadingHTTPServer):
    request_queue_size = 128

    def __init__(self, before_answer=lambda delivery: None, tls=None):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/hook"
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
            self.url = f"https://localhost:{self.server_port}/hook"
        self.deliveries, self.before_answer = [], before_answer
        Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def ids(self):
        return [delivery.headers["webhook-id"] for delivery in self.deliveries]
