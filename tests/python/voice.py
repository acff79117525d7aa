"""A caller on a media stream, and a server with OpenAI's APIs for speech and chat, both on loopback."""

import base64
import io
import json
import wave
from collections import deque
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from xml.etree import ElementTree

from plivo.utils import signature_v3
from twilio.request_validator import RequestValidator
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from harness import PATIENCE, wait_until
from switchboard import TOKEN, Call

NUMBER = "+918040000001"
# In μ-law, at 8 kHz.
FRAME = 160
SILENCE = b"\xff" * FRAME
HUM = (b"\xa0" * 10 + b"\x20" * 10) * 8


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        if self.path.startswith("/main/") and self.server.is_failing:
            self.answer(b"{}", 503)
        elif self.path.endswith("/audio/transcriptions"):
            self.answer(json.dumps({"text": self.server.transcribe(body[body.index(b"RIFF") :])}).encode())
        elif self.path.endswith("/audio/speech"):
            self.answer(self.server.speak(json.loads(body)["input"]))
        else:
            chunk = {"choices": [{"delta": self.server.think(json.loads(body)["messages"]), "finish_reason": "stop"}]}
            self.answer(f"data: {json.dumps(chunk)}\n\ndata: [DONE]\n\n".encode())

    def answer(self, body, status=200):
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        """A line for each request would bury a failure's report."""


class Services(ThreadingHTTPServer):
    """It takes any sound for "Yes", and its model does what has been put into `turns`."""

    is_failing = False

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url, self.turns = f"http://127.0.0.1:{self.server_port}", deque()
        Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def connect(self, admin, **more):
        main, other = ({"provider": "OPENAI", "baseUrl": f"{self.url}/{name}"} for name in ("main", "other"))
        settings = {"speechToText": main, "speechToTextFallback": other, "textToSpeech": other}
        settings |= {"model": other | {"model": "small"}, "timeouts": {"speechSec": 60, "modelSec": 60}}
        admin.write("/api/config/voice", settings | more, "PUT")

    def transcribe(self, file):
        with wave.open(io.BytesIO(file)) as audio:
            assert audio.getparams()[:3] == (1, 2, 8000)
        return "Yes"

    def speak(self, text):
        file = io.BytesIO()
        with wave.open(file, "wb") as audio:
            audio.setparams((1, 2, 22050, 0, "NONE", ""))
            audio.writeframes(bytes(2 * 2205 * len(text.split())))
        return file.getvalue()

    def think(self, _messages):
        return self.turns.popleft()


def says(text):
    return {"content": text}


def calls(name, **arguments):
    return {"tool_calls": [{"id": "1", "function": {"name": name, "arguments": json.dumps(arguments)}}]}


def answer_with(admin, provider, **flow):
    """Makes the template that answers NUMBER."""
    start = {"node_name": "start", "task_messages": [{"role": "system", "content": "Help the caller."}]}
    flow = {"initial_node": "start", "nodes": [start], "silence": {"timeout": 120}} | flow
    template = {"name": provider, "provider": provider, "inbound_number": NUMBER, "action": {"message": "Hello."}}
    return admin.write("/api/dialer/templates", template | {"flow": flow})["id"]


class Caller:
    """Rings NUMBER through Twilio or Plivo. The vendor's own package signs the request for the socket."""

    def __init__(self, admin, board, vendor, number):
        self.admin, self.board, self.hooks = admin, board, admin.read("/api/dialer/setup")["inbound_urls"][vendor]
        self.call = Call(f"IN{len(board.calls):032}", vendor, NUMBER, number, f"{self.hooks}/status", {})
        board.calls[self.call.id] = self.call
        self.open(board.send(self.call, f"{self.hooks}/answer", {"From": number, "To": NUMBER}))

    def open(self, answer):
        markup, form = ElementTree.fromstring(answer), {"encoding": "audio/x-mulaw", "sampleRate": 8000}
        self.after, stream = markup.find("Redirect").text, markup.find(".//Stream")
        if self.call.vendor == "TWILIO":
            url, start = stream.get("url"), {"streamSid": "MZ1", "callSid": self.call.id}
            headers = {"X-Twilio-Signature": RequestValidator(TOKEN).compute_signature(url, {})}
        else:
            url, start = stream.text, {"streamId": "MZ1", "callId": self.call.id}
            signed = signature_v3.construct_get_url(url.replace("ws:", "http:"), {}).decode()
            signature = signature_v3.get_signature_v3(TOKEN.encode(), signed, b"42")
            headers = {"X-Plivo-Signature-V3": signature.decode(), "X-Plivo-Signature-V3-Nonce": "42"}
        self.socket = connect(url, additional_headers=headers, proxy=None, legacy=True, open_timeout=PATIENCE)
        self.send({"event": "start", "start": start | {"mediaFormat": form}})

    def send(self, message):
        self.socket.send(json.dumps(message))

    def say(self):
        audio = HUM * 25 + SILENCE * 35
        for at in range(0, len(audio), FRAME):
            self.send_audio(audio[at : at + FRAME])

    def send_audio(self, frame):
        self.send({"event": "media", "media": {"payload": base64.b64encode(frame).decode()}})

    def receive(self):
        """A line carries silence meanwhile."""
        for _ in range(PATIENCE * 50):
            try:
                return json.loads(self.socket.recv(0.02))
            except TimeoutError:
                self.send_audio(SILENCE)
        raise AssertionError("the agent says nothing")

    def listen(self, to_the_end=True):
        """Gives the agent's next sentence, in μ-law."""
        audio = b""
        while (message := self.receive())["event"] not in ("mark", "checkpoint"):
            audio += base64.b64decode(message.get("media", {}).get("payload", ""))
        if to_the_end:
            self.send(message if message["event"] == "mark" else message | {"event": "playedStream"})
        return audio

    def reconnect(self):
        self.socket.close()
        self.open(self.board.send(self.call, self.after, {}))

    def hang_up(self):
        """Gives the call's lead."""
        try:
            self.send({"event": "stop"})
            while True:
                self.socket.recv(PATIENCE)
        except ConnectionClosed:
            self.call.status = "completed"
        self.board.report_end(self.call)
        return self.admin.read("/api/dialer/leads", request_id=self.call.id)["items"][0]


def hold_conversations(admin, board, number):
    """Causes each event of a conversation and of a breaker."""

    def await_breaker(state):
        wait_until(lambda: admin.read("/health/service")["voice_services"][0]["breaker"] == state, "the breaker")

    with Services() as services:
        services.connect(admin, breaker={"threshold": 1, "openSec": 1})
        template = answer_with(admin, "TWILIO", claim=[{"name": "ward", "type": "text"}], tools=["find_slots"])
        services.turns += [calls("record_values", ward="B"), calls("find_slots"), says("Noted."), says("Sorry.")]
        services.is_failing, caller = True, Caller(admin, board, "TWILIO", number)
        caller.listen(to_the_end=False)
        caller.say()
        caller.listen()
        caller.reconnect()
        caller.listen()
        caller.hang_up()
        services.is_failing = False
        await_breaker("PROBING")
        for speaks in False, True:
            caller = Caller(admin, board, "TWILIO", number)
            caller.listen()
            if speaks:
                services.turns.append(says("Good."))
                caller.say()
                caller.listen()
            caller.hang_up()
        await_breaker("CLOSED")
        services.turns += [calls("verify_birth_date", birth_date="1901-01-01"), calls("report_emergency")]
        caller = Caller(admin, board, "TWILIO", number)
        caller.listen()
        caller.say()
        caller.listen()
        caller.hang_up()
        wait_until(lambda: admin.read("/api/audit/events", type="EmergencyReported")["items"], "the alert")
    admin.write(f"/api/dialer/templates/{template}", method="DELETE")
