"""Keeps generated requests from making the server look up or call anything but the test's own listeners."""

import re

ADDRESS = re.compile(r"(url|uri|issuer|server|domain|host)$", re.IGNORECASE)
CALLING = re.compile(
    r"/api/(webhooks(/\{id\})?|dialer/(call|leads|templates(/\{id\})?)"
    r"|config/(ai|cover|dialer|self-registration|sso|telephony|voice|widget))"
)
DIALER_ACCOUNTS = ["exotel", "twilio", "plivo"]
VOICE_ACCOUNTS = [name + end for name in ("speechToText", "textToSpeech", "model") for end in ("", "Fallback")]
ACCOUNTS = {"/api/config/telephony": ["ozonetel", *DIALER_ACCOUNTS], "/api/config/voice": VOICE_ACCOUNTS}
PLAIN_LISTS = {"types", "allowedOrigins"}


class Fence:
    def __init__(self, receiver, provider, vendor, vendors, board):
        self.board = board
        host = f"127.0.0.1:{receiver.server_port}"
        self.usual = receiver.url
        self.special = {"issuer": provider.url, "verifyUrl": vendor.url, "domain": host, "wsServer": f"wss://{host}"}
        self.special["baseUrl"] = vendors.url

    def before_call(self, _context, case, kwargs):
        kwargs["allow_redirects"] = False
        if CALLING.fullmatch(case.operation.path):
            case.body = self.confine(self.with_base_url(case.operation.path, case.body))

    @staticmethod
    def with_base_url(path, body):
        """Left out, or reset with its account, it would mean the real vendor."""
        if isinstance(body, dict) and path == "/api/config/ai":
            return body | {"baseUrl": None}
        if isinstance(body, dict) and path == "/api/config/self-registration":
            return body | {"line": (body["line"] if isinstance(body.get("line"), dict) else {}) | {"baseUrl": None}}
        if isinstance(body, dict) and path in ACCOUNTS:
            given = {name: body[name] if isinstance(body.get(name), dict) else {} for name in ACCOUNTS[path]}
            return body | {name: account | {"baseUrl": None} for name, account in given.items()}
        return body

    def confine(self, value, name=""):
        if ADDRESS.search(name):
            return self.special.get(name, self.usual)
        if isinstance(value, dict):
            # Left out, it would mean the real vendor.
            members = value | {"verifyUrl": None} if name == "captcha" else value
            own = {"baseUrl": self.board.url} if name in DIALER_ACCOUNTS else {}
            return {key: self.confine(member, key) for key, member in members.items()} | own
        # A parser may take a list for an object's members in order, and raw bytes could spell anything.
        if isinstance(value, list) and name not in PLAIN_LISTS:
            return []
        return b"{" if isinstance(value, bytes) else value
