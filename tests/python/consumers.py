"""Three programs that follow the feed and outlive the server, as docs/integrators/events.md tells them to."""

import json
import subprocess
import sys
from pathlib import Path
from threading import Event, Thread

import httpx
from cloudevents.core.formats.json import JSONFormat
from cloudevents.core.v1.event import CloudEvent
from httpx_sse import connect_sse

from harness import Api, clean_environment

EXAMPLE = Path(__file__).resolve().parents[2] / "docs" / "consumer.py"


class Follower:
    """Calls `fetch` in a thread until it is stopped, and again whenever the connection is lost."""

    def __init__(self, url, key):
        self.api, self.events, self.cursor = Api(url, key), [], None
        self.lost_connections, self.failure, self.stopped = 0, None, Event()
        Thread(target=self.follow, daemon=True).start()

    def follow(self):
        with self.api:
            while not self.stopped.is_set():
                try:
                    self.fetch()
                except (httpx.TransportError, httpx.HTTPStatusError) as error:
                    self.recover(error)
                except Exception as error:  # noqa: BLE001 - `ids` raises it in the test's own thread
                    self.fail(error)

    def recover(self, error):
        if isinstance(error, httpx.HTTPStatusError) and error.response.status_code != 503:
            self.fail(error)
        self.lost_connections += 1
        self.stopped.wait(0.05)

    def fail(self, error):
        self.failure = error
        self.stop()

    def keep(self, text):
        self.events.append(JSONFormat().read(CloudEvent, text))

    def ids(self):
        if self.failure:
            raise self.failure
        return [event.get_id() for event in self.events]

    def stop(self):
        self.stopped.set()


class Poller(Follower):
    def fetch(self):
        query = {"after": self.cursor or "start", "limit": 37, "wait": 30}
        page = self.api.get("/api/events", params=query).raise_for_status().json()
        for item in page["items"]:
            self.keep(json.dumps(item))
        self.cursor = page["next"]


class Listener(Follower):
    def fetch(self):
        # `after` stays at the start, as in a browser, so a server that ignored the header would repeat events.
        headers = {"Last-Event-ID": self.cursor} if self.cursor else {}
        with connect_sse(self.api, "GET", "/api/events/stream?after=start", headers=headers) as source:
            source.response.raise_for_status()
            for message in source.iter_sse():
                self.keep(message.data)
                assert (message.event, message.id) == ("message", self.events[-1].get_extension("cursor"))
                self.cursor = message.id


class Example:
    """The consumer in the docs, unchanged."""

    def __init__(self, url, key, folder):
        self.out, self.err = folder / "example.out", folder / "example.err"
        command = [sys.executable, EXAMPLE, url, folder / "cursor.txt"]
        with self.out.open("w") as out, self.err.open("w") as err:
            self.process = subprocess.Popen(command, env=clean_environment(CARELINE_KEY=key), stdout=out, stderr=err)

    @property
    def lost_connections(self):
        return self.err.read_text().count("Trying again")

    def ids(self):
        assert self.process.poll() is None, self.err.read_text()
        return [line.split()[0] for line in self.out.read_text().split("\n")[:-1]]

    def stop(self):
        self.process.kill()
        self.process.wait()
