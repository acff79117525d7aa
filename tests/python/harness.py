"""Runs the binary, and talks to it as any outside program would."""

import json
import os
import re
import subprocess
import tempfile
import time
import uuid
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx

# In seconds. Only a failing test waits this long, so it can be generous to a busy computer.
PATIENCE = 120
# How many times the usual size the long tests are.
ROUNDS = int(os.environ.get("CARELINE_TEST_ROUNDS", "1"))
PASSWORD = "made-up password"


def wait_until(condition, what, patience=PATIENCE):
    deadline = time.monotonic() + patience
    while not (outcome := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return outcome


def patiently(ask):
    """On a computer with no time to spare, the read models fall behind and a server says to try again."""
    deadline = time.monotonic() + PATIENCE
    while (reply := ask()).status_code == 503 and time.monotonic() < deadline:
        time.sleep(int(reply.headers.get("Retry-After", 1)))
    return reply


def binary():
    return Path(os.environ["CARELINE_BINARY"]).resolve()


# The servers make their master keys here, and not in the configuration folder of whoever runs the tests.
MASTER_KEYS = tempfile.TemporaryDirectory(prefix="careline-keys-")


def clean_environment(**extra):
    """The binary reads every CARELINE_* variable as a flag, and a proxy must not see loopback requests."""
    kept = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("CARELINE_") and not name.lower().endswith("_proxy")
    }
    return kept | {"XDG_CONFIG_HOME": MASTER_KEYS.name} | extra


def run(*command, **variables):
    environment = clean_environment(**variables)
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=PATIENCE, check=False)


def careline(*arguments, **variables):
    done = run(binary(), *arguments, **variables)
    assert done.returncode == 0, done.stderr
    return done.stdout


def body_of(reply):
    assert reply.is_success, f"{reply.request.method} {reply.url}: {reply.status_code} {reply.text}"
    return reply.json() if reply.content else None


def refusal(reply):
    assert reply.is_error, f"{reply.request.method} {reply.url}: {reply.status_code} {reply.text}"
    return reply.status_code, reply.json()["code"]


def token_in(text):
    """Of the link to accept an invitation or to reset a password."""
    return re.search(r"\?token=(\S+)", text)[1]


class Api(httpx.Client):
    def __init__(self, url, token=None, verify=True):
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        super().__init__(base_url=url, headers=headers, timeout=PATIENCE, trust_env=False, verify=verify)

    def read(self, path, **query):
        return body_of(patiently(lambda: self.get(path, params=query)))

    def insist(self, path, body, method="POST"):
        """A write that is repeated, under one key, for as long as the server is too busy."""
        key = {"Idempotency-Key": str(uuid.uuid4())}
        return body_of(patiently(lambda: self.request(method, path, json=body, headers=key)))

    def write(self, path, body=None, method="POST"):
        content = body if isinstance(body, bytes) else json.dumps(body).encode() if body is not None else None
        return body_of(self.change(method, path, content))

    def change(self, method, path, content):
        return self.request(method, path, content=content)

    def read_all(self, path):
        page = self.read(path, limit=1000)
        items = page["items"]
        # A list ends with no `next`, and a feed with no items.
        while page["items"] and page["next"]:
            page = self.read(path, limit=1000, after=page["next"])
            items += page["items"]
        return items

    def new_key(self, *scopes):
        return self.write("/api/api-keys", {"name": "CRM", "scopes": scopes})["key"]

    def add_user(self, email, role="AGENT"):
        return self.write("/api/users", {"email": email, "name": "Kiran Iyer", "role": role, "password": PASSWORD})

    def invite(self, email, **more):
        return self.write("/api/invitations", {"email": email, "name": "Meera Das", "role": "AGENT"} | more)


@dataclass
class Bundle:
    folder: Path
    public_key: str
    checkpoint: dict
    events: list


class Server:
    """One hospital's server, in a folder of its own, for the length of a `with` block."""

    def __init__(self, folder, demo=False, password=PASSWORD, verify=True, **variables):
        """With no `password`, the admin's is the one that onboarding makes up."""
        self.password, self.verify, self.variables = password, verify, variables
        self.folder, self.data, self.demo = folder, folder / "data", demo
        self.slug = "demo" if demo else "care"
        self.url, self.process = "http://127.0.0.1:0", None
        self.clients = []

    def __enter__(self):
        try:
            if not self.demo:
                self.hand_over = self.onboard(self.slug)
            self.start()
            self.sign_in()
        except BaseException:
            self.kill()
            raise
        return self

    def __exit__(self, *_):
        for client in self.clients:
            client.close()
        self.kill()

    @contextmanager
    def another_node(self, folder):
        """A further server on the same data, which prints into `folder`."""
        node = Server(folder, **self.variables)
        node.data = self.data
        try:
            node.start()
            yield node
        finally:
            node.__exit__()

    def onboard(self, slug, name="Care Hospital"):
        hospital = ["--slug", slug, "--name", name, "--time-zone", "Asia/Kolkata", "--region", "IN"]
        admin = ["--admin-email", f"admin@{slug}.example"]
        chosen = {"CARELINE_ADMIN_PASSWORD": self.password} if self.password else {}
        return careline("onboard", "--data", self.data, *hospital, *admin, **chosen)

    def start(self, patience=PATIENCE):
        """Takes a free port the first time and the same one afterwards."""
        flags = ["--listen", self.url.split("//")[1], "--allow-outbound", "127.0.0.1/32"]
        command = [binary(), "serve", "--data", self.data, *flags, *(["--demo"] if self.demo else [])]
        with (self.folder / "stdout").open("w") as out, (self.folder / "stderr").open("a") as err:
            self.process = subprocess.Popen(command, env=clean_environment(**self.variables), stdout=out, stderr=err)
        self.url = wait_until(lambda: self.printed(r"listening on (\S+)\n"), "the server's address")
        self.guest = self.client()
        wait_until(lambda: self.guest.get("/health/ready").is_success, "the server to be ready", patience)

    def printed(self, pattern):
        assert self.process.poll() is None, (self.folder / "stderr").read_text()
        found = re.search(pattern, (self.folder / "stdout").read_text())
        return found and found[1]

    def sign_in(self):
        email, password = f"admin@{self.slug}.example", self.password
        if self.demo:
            password = wait_until(lambda: self.printed(rf"{email}\s+(\S+)\n"), "the demo's logins")
        elif not password:
            password = re.search(r"^Password: (\S+)$", self.hand_over, re.MULTILINE)[1]
        self.token = body_of(self.log_in(email, password))["accessToken"]
        self.admin = self.client(self.token)

    def client(self, token=None):
        self.clients.append(Api(self.url, token, self.verify))
        return self.clients[-1]

    def log_in(self, email, password=PASSWORD, **more):
        return self.guest.post("/auth/login", json={"email": email, "password": password} | more)

    def signed_in(self, email, password=PASSWORD, **more):
        return self.client(body_of(self.log_in(email, password, **more))["accessToken"])

    def add_hospital(self, slug, name="Hillside Hospital"):
        self.onboard(slug, name)
        return self.signed_in(f"admin@{slug}.example")

    def add_operator(self):
        email = "operator@platform.example"
        careline("operator", "add", "--data", self.data, "--email", email, CARELINE_OPERATOR_PASSWORD=PASSWORD)
        return self.signed_in(email, hospital="_platform")

    def accept(self, token, password=PASSWORD, **more):
        return self.guest.post(f"/auth/invitations/{token}/accept", json={"password": password} | more)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def export(self, name="bundle"):
        folder = self.folder / name
        printed = careline("export", "--data", self.data, "--tenant", self.slug, "--to", folder)
        return Bundle(
            folder,
            public_key=re.search(r"--public-key ([0-9a-f]{64})", printed)[1],
            checkpoint=json.loads((folder / "checkpoint.json").read_bytes()),
            events=[json.loads(line) for line in (folder / "events.jsonl").read_bytes().splitlines()],
        )
