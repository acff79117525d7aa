"""An Ozonetel account and a language model on loopback, which agree to whatever they are asked.

The Rust suite has the stand-ins that refuse. These only let a hospital's desk work, so that its events and replies
can be checked against their schemas.
"""

import json
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import count
from threading import Thread

from harness import PASSWORD


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        if self.path.endswith("/chat/completions"):
            chunk = {"choices": [{"delta": {"content": "Hello."}, "finish_reason": "stop"}]}
            body = f"data: {json.dumps(chunk)}\n\ndata: [DONE]\n\n"
        else:
            ucid = str(next(self.server.ucids))
            body = json.dumps({"status": self.server.status, "token": "made-up", "ucid": ucid, "message": []})
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body.encode())

    def log_message(self, *_):
        """A line for each request would bury a failure's report."""


class Vendors(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url, self.status, self.ucids = f"http://127.0.0.1:{self.server_port}", "success", count(9000)
        Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def connect(self, admin):
        account = {"baseUrl": self.url, "userName": "care", "apiKey": "made-up key"}
        telephony = {"provider": "OZONETEL", "defaultCampaign": "Inbound", "defaultNumber": "98765 00100"}
        admin.write("/api/config/telephony", telephony | {"ozonetel": account}, "PUT")
        model = {"provider": "OPENAI", "baseUrl": self.url, "model": "made-up-model", "apiKey": "made-up key"}
        admin.write("/api/config/ai", model | {"temperature": None}, "PUT")


def give_seat(admin, user):
    seat = {"ozonetelAgentId": user, "sipExtension": user, "sipPassword": PASSWORD}
    return admin.write(f"/api/users/{user}/seat", seat, "PUT")


def end_of_call(ucid, phone):
    data = {"monitorUCID": ucid, "CallerID": phone, "Type": "Manual", "Status": "Answered", "Duration": "00:01:00"}
    return {"data": json.dumps(data | {"AudioFile": f"https://recordings.example/{ucid}.mp3"})}
