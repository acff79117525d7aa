"""Twilio, Plivo and Exotel on loopback, with a made-up patient at the end of each call.

Callbacks are signed by the vendors' own packages. They are addressed to the public URL, and go to any node that is up,
as through a load balancer.
"""

import json
import random
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import datetime
from email.utils import formatdate
from http.client import HTTPConnection, HTTPException
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Lock, Thread
from urllib.parse import parse_qsl, urlencode, urlsplit
from xml.etree import ElementTree
from zoneinfo import ZoneInfo

from plivo.utils import signature_v3
from twilio.request_validator import RequestValidator

from harness import PATIENCE

TOKEN = "made-up-provider-token"
ALL_DAY = {"start": "00:00", "end": "00:00"}
INDIA = ZoneInfo("Asia/Kolkata")
ROOTS = {"TWILIO": "/2010-04-01/Accounts/AC1/", "PLIVO": "/v1/Account/MA1/", "EXOTEL": "/v1/Accounts/care1/"}
# What each calls the patient's number, ours, and the address for the call's end.
NAMES = {
    "TWILIO": ("To", "From", "StatusCallback"),
    "PLIVO": ("to", "from", "hangup_url"),
    "EXOTEL": ("From", "CallerId", "StatusCallback"),
}


@dataclass
class Call:
    id: str
    vendor: str
    to: str
    caller_id: str
    status_url: str
    fields: dict
    at: float = field(default_factory=time.time)
    status: str = "in-progress"

    def record(self):
        local, is_over = datetime.fromtimestamp(self.at, INDIA), self.status != "in-progress"
        if self.vendor == "TWILIO":
            return {"sid": self.id, "status": self.status, "date_created": formatdate(self.at)}
        if self.vendor == "EXOTEL":
            created = {"DateCreated": f"{local:%F %T}", "CustomField": self.fields["CustomField"]}
            return {"Sid": self.id, "Status": self.status} | created
        stamp = local.isoformat(" ", "seconds")
        times = {"answer_time": stamp if self.status == "completed" else None, "end_time": stamp if is_over else None}
        return {"call_uuid": self.id, "initiation_time": stamp, "hangup_cause_code": 3010} | times


class Handler(BaseHTTPRequestHandler):
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    def do_GET(self):
        address = urlsplit(self.path)
        self.answer(*self.server.asked(*self.account(address.path), dict(parse_qsl(address.query))))

    def do_POST(self):
        length = int(self.headers["Content-Length"])
        body = self.rfile.read(length)
        # It stands in for a scheme's gateway too.
        if self.path == "/eligibility":
            self.answer(200, {"eligible": True, "schemeType": "UC", "validUntil": "2090-12-31"})
            return
        vendor, path = self.account(self.path)
        if path.endswith("Messages.json"):
            fields = dict(parse_qsl(body.decode()))
            self.server.texts[fields["To"]] = fields["Body"]
            self.answer(201, {})
        # A node that is killed may leave half a request, which places no call.
        elif len(body) == length:
            self.answer(
                *self.server.place(vendor, json.loads(body) if vendor == "PLIVO" else dict(parse_qsl(body.decode())))
            )

    @staticmethod
    def account(path):
        return next((vendor, path.removeprefix(root)) for vendor, root in ROOTS.items() if path.startswith(root))

    def answer(self, status, body):
        content = json.dumps(body).encode()
        self.send_response(status)
        if status == 429:
            self.send_header("Retry-After", "0")
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        """A line for each request would bury a failure's report."""


class Switchboard(ThreadingHTTPServer):
    request_queue_size, is_refusing = 256, False

    def __init__(self, nodes, patient):
        """`patient(board, call)` plays each call, on a thread of its own."""
        super().__init__(("127.0.0.1", 0), Handler)
        self.url, self.nodes, self.patient = f"http://127.0.0.1:{self.server_port}", nodes, patient
        self.calls, self.live, self.most_live, self.lock = {}, Counter(), Counter(), Lock()
        # The last SMS to each number.
        self.texts = {}
        self.garbles, self.players, self.plays = lambda call: False, ThreadPoolExecutor(64), []
        Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
        self.players.shutdown(cancel_futures=True)

    def handle_error(self, *_):
        """A node that is killed breaks its connections."""

    def connect(self, admin):
        accounts = {
            "twilio": {"accountSid": "AC1", "authToken": TOKEN},
            "plivo": {"authId": "MA1", "authToken": TOKEN},
            "exotel": {"accountSid": "care1", "apiKey": "key", "apiToken": TOKEN},
        }
        settings = {name: account | {"baseUrl": self.url} for name, account in accounts.items()}
        admin.write("/api/config/telephony", settings | {"defaultNumber": "+918040000000"}, "PUT")
        admin.write("/api/config/dialer", {"exotelAppId": "4711"}, "PUT")

    def place(self, vendor, fields):
        if self.is_refusing:
            return 429, {}
        with self.lock:
            call = Call(f"CA{len(self.calls):032}", vendor, *(fields[name] for name in NAMES[vendor]), fields)
            self.calls[call.id] = call
            self.live[call.caller_id] += 1
            self.most_live |= self.live
        self.plays.append(self.players.submit(self.patient, self, call))
        answers = {"TWILIO": call.record(), "PLIVO": {"request_uuid": call.id}, "EXOTEL": {"Call": call.record()}}
        return (500, {}) if self.garbles(call) else (201, answers[vendor])

    def asked(self, vendor, path, query):
        call = self.calls.get(path.rstrip("/").removesuffix(".json").split("/")[-1])
        if call and vendor == "PLIVO" and query.get("status") != ("live" if call.status == "in-progress" else None):
            return 404, {}
        if call:
            return 200, {"Call": call.record()} if vendor == "EXOTEL" else call.record()
        to = query.get("To") or query.get("From") or "+" + query.get("to_number", "")
        calls = [call for call in list(self.calls.values()) if (call.vendor, call.to) == (vendor, to)]
        if vendor == "PLIVO" and "status" in query:
            return 200, {
                "calls": [call.id for call in calls if call.status == "in-progress" and query["status"] == "live"]
            }
        calls = [call.record() for call in calls if vendor != "PLIVO" or call.status != "in-progress"]
        return 200, {{"TWILIO": "calls", "PLIVO": "objects", "EXOTEL": "Calls"}[vendor]: calls}

    def pick_up(self, call):
        """Gives the address for the key, from what the call is told to do."""
        if call.vendor == "EXOTEL":
            applets = call.status_url.split("/hooks/")[0] + "/hooks/exotel"
            assert json.loads(self.send(call, f"{applets}/answer", {}))["gather_prompt"]["text"]
            return f"{applets}/key"
        markup = ElementTree.fromstring(self.send(call, call.fields.get("Url") or call.fields["answer_url"], {}))
        return markup.find("Gather" if call.vendor == "TWILIO" else "GetDigits").get("action")

    def press(self, call, url, key):
        self.send(call, url, {"digits": f'"{key}"'} if call.vendor == "EXOTEL" else {"Digits": key})

    def end(self, call, status):
        with self.lock:
            call.status = status
            self.live[call.caller_id] -= 1

    def report_end(self, call, **more):
        self.send(call, call.status_url, {"Status" if call.vendor == "EXOTEL" else "CallStatus": call.status} | more)

    def send(self, call, url, fields):
        fields = fields | {"CallUUID" if call.vendor == "PLIVO" else "CallSid": call.id, "CallerName": "Zoë किरण"}
        headers = {"Content-Type": "application/x-www-form-urlencoded"}
        if call.vendor == "TWILIO":
            headers["X-Twilio-Signature"] = RequestValidator(TOKEN).compute_signature(url, fields)
        elif call.vendor == "PLIVO":
            nonce, signed = str(time.time_ns()), signature_v3.construct_post_url(url, fields).decode()
            signature = signature_v3.get_signature_v3(TOKEN.encode(), signed, nonce.encode())
            headers |= {"X-Plivo-Signature-V3": signature, "X-Plivo-Signature-V3-Nonce": nonce}
        elif url != call.status_url:
            return self.balance(
                "GET", f"{urlsplit(url).path}?{urlencode(fields | {'CustomField': call.fields['CustomField']})}"
            )
        return self.balance("POST", urlsplit(url).path, urlencode(fields), headers)

    def balance(self, *request):
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            connection = HTTPConnection(urlsplit(random.choice(self.nodes).url).netloc, timeout=PATIENCE)
            try:
                connection.request(*request)
                reply = connection.getresponse()
                body = reply.read()
            except (OSError, HTTPException):
                continue
            finally:
                connection.close()
            if reply.status != 503:
                assert reply.status == 200, body
                return body
        raise AssertionError("no node takes callbacks")

    def check_plays(self):
        for play in list(self.plays):
            play.result(PATIENCE)


def pressing(key):
    def patient(board, call):
        board.press(call, board.pick_up(call), key)
        board.end(call, "completed")
        board.report_end(call, RecordingUrl=f"{board.url}{ROOTS[call.vendor]}Recordings/RE1")

    return patient
