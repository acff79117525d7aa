"""Every consumer gets the whole log, in order, although the server is killed while they read and a writer writes."""

import json
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from threading import Event

import httpx
import pytest

from consumers import Example, Listener, Poller
from harness import PATIENCE, Api, wait_until
from receiver import Receiver
from workload import Workload

PEOPLE, ROWS = 10, 200
PULLERS = ["polling", "sse", "example"]


class RetryingApi(Api):
    """Repeats each change under one Idempotency-Key until it has an outcome."""

    changes = lost_connections = 0

    def change(self, method, path, content):
        self.changes += 1
        headers = {"Idempotency-Key": f"change-{self.changes}"}
        return wait_until(lambda: self.attempt(method, path, content, headers), f"an outcome of {method} {path}")

    def attempt(self, method, path, content, headers):
        try:
            reply = self.request(method, path, content=content, headers=headers)
        except httpx.TransportError:
            self.lost_connections += 1
            return None
        return None if reply.is_server_error or "Retry-After" in reply.headers else reply


class Crash:
    """One run, which all the tests look at. Gates, and not timing, put the kill in the middle of it."""

    def __init__(self, server, cleanup):
        self.server, self.importing, self.killed = server, Event(), Event()
        self.writer = cleanup.enter_context(RetryingApi(server.url, server.token))
        self.receiver = cleanup.enter_context(Receiver(self.hold_first_imported_lead))
        hook = {"url": self.receiver.url, "after": "start", "personalData": True}
        self.secret = server.admin.write("/api/webhooks", hook)["secret"]
        key = server.admin.new_key("events:read", "personal-data:read")
        self.consumers = {
            "polling": Poller(server.url, key),
            "sse": Listener(server.url, key),
            "example": Example(server.url, key, server.folder),
        }
        for consumer in self.consumers.values():
            cleanup.callback(consumer.stop)
        self.consumers["webhook"] = self.receiver

    def hold_first_imported_lead(self, delivery):
        """Leaves one delivery unanswered at the kill, so the server cannot know that it arrived."""
        if json.loads(delivery.body)["type"] == "LeadImported" and not self.importing.is_set():
            self.held = delivery.headers["webhook-id"]
            self.importing.set()
            self.killed.wait(PATIENCE)

    def write(self):
        work = Workload(self.writer)
        patients = [work.serve_person(number) for number in range(3)]
        wait_until(lambda: all(consumer.ids() for consumer in self.consumers.values()), "every consumer to begin")
        started = work.start_import(ROWS)
        for number in range(3, PEOPLE - 2):
            work.serve_person(number)
        assert self.killed.wait(PATIENCE)
        for number in range(PEOPLE - 2, PEOPLE):
            work.serve_person(number)
        work.await_import(started)
        work.erase(patients[0])
        work.change_settings()

    def kill_and_restart(self):
        self.server.kill()
        self.killed.set()
        clients = [self.writer, *(self.consumers[name] for name in PULLERS)]
        wait_until(lambda: all(client.lost_connections for client in clients), "every client to miss the server")
        self.ids_at_kill = {name: consumer.ids() for name, consumer in self.consumers.items()}
        self.server.start()

    def run(self):
        with ThreadPoolExecutor() as pool:
            writing = pool.submit(self.write)
            wait_until(lambda: self.importing.is_set() or (writing.done() and writing.result()), "the import to begin")
            self.kill_and_restart()
            writing.result()
        kinds = {item["type"]: item["kind"] for item in self.server.admin.read_all("/api/event-types")}
        self.log = [event for event in self.server.export().events if kinds[event["type"]] == "BUSINESS"]
        self.ids = [event["id"] for event in self.log]
        wait_until(lambda: all(self.ids[-1] in each.ids() for each in self.consumers.values()), "the last event")


@pytest.fixture(scope="module")
def crash(server):
    with ExitStack() as cleanup:
        crash = Crash(server, cleanup)
        crash.run()
        yield crash


@pytest.mark.parametrize("name", [*PULLERS, "webhook"])
def test_the_kill_fell_midway(crash, name):
    assert 0 < len(set(crash.ids_at_kill[name])) < len(crash.ids)


def test_each_change_took_effect_once(crash):
    counts = Counter(event["type"] for event in crash.log)
    assert crash.writer.changes > 200 and len(counts) > 40
    for each_person in ("LeadCreated", "PatientRegistered", "AppointmentBooked", "DispositionRecorded", "LeadMovedIn"):
        assert counts[each_person] == PEOPLE, each_person
    assert (counts["LeadImported"], counts["ImportRowSkipped"], counts["ImportCompleted"]) == (ROWS, 2, 1)


@pytest.mark.parametrize("name", PULLERS)
def test_there_is_no_gap_and_no_repeat(crash, name):
    assert crash.consumers[name].ids() == crash.ids


@pytest.mark.parametrize("name", ["polling", "sse"])
def test_types_are_the_logs_and_sequences_rise_as_text(crash, name):
    events = crash.consumers[name].events
    assert [event.get_type() for event in events] == [event["type"] for event in crash.log]
    sequences = [event.get_extension("sequence") for event in events]
    assert sequences == sorted(set(sequences))


def test_webhooks_are_signed_and_first_arrive_in_order(crash):
    arrivals = [delivery.event(crash.secret).get_id() for delivery in crash.receiver.deliveries]
    assert arrivals == crash.receiver.ids()
    assert list(dict.fromkeys(arrivals)) == crash.ids


def test_the_unanswered_webhook_is_sent_again(crash):
    assert crash.receiver.ids().count(crash.held) > 1


def test_the_three_feeds_give_the_same_attributes(crash):
    pushed = {event.get_id(): event for event in (each.event(crash.secret) for each in crash.receiver.deliveries)}
    for polled, streamed in zip(crash.consumers["polling"].events, crash.consumers["sse"].events, strict=True):
        assert polled.get_attributes() == streamed.get_attributes() == pushed[polled.get_id()].get_attributes()
