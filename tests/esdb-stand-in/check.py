"""Drives the stand-in with the official Python client, which shares no code with it.

Usage: check.py PATH_TO_STAND_IN_BINARY
"""

import subprocess
import sys
import unittest
from collections.abc import Iterable
from itertools import islice, pairwise, takewhile
from uuid import UUID

from kurrentdbclient import CaughtUp, Checkpoint, KurrentDBClient, NewEvent, RecordedEvent, StreamState
from kurrentdbclient.exceptions import (
    GrpcError,
    MaximumAppendSizeExceededError,
    NotFoundError,
    WrongCurrentVersionError,
)

TIMEOUT = 60
NO_STREAM = StreamState.NO_STREAM


def new_events(count: int, size: int = 1) -> list[NewEvent]:
    return [NewEvent(type="Noted", data=b"1" * size, metadata=b'{"$correlationId": "a"}') for _ in range(count)]


def ids(events: Iterable[NewEvent | RecordedEvent]) -> list[UUID]:
    return [event.id for event in events]


class StandIn(unittest.TestCase):
    """The client sends a single event through Append, and a list through BatchAppend."""

    binary: str

    def setUp(self) -> None:
        server = self.enterContext(subprocess.Popen([self.binary], stdout=subprocess.PIPE, text=True))
        self.addCleanup(server.kill)
        assert server.stdout is not None
        self.url = server.stdout.readline().strip()
        self.client = self.enterContext(KurrentDBClient(self.url))

    def append(self, stream: str, version: int | StreamState, events: NewEvent | list[NewEvent]) -> int:
        return self.client.append_to_stream(stream, current_version=version, events=events, timeout=TIMEOUT)

    def read_all(self, position: int | None = None, backwards: bool = False) -> list[RecordedEvent]:
        return list(self.client.read_all(commit_position=position, backwards=backwards, filter_exclude=()))

    def test_events_come_back_as_written(self) -> None:
        events = new_events(3)
        first = self.append("a-1", NO_STREAM, events[0])
        last = self.append("a-1", 0, events[1:])
        stored = self.client.get_stream("a-1")
        self.assertEqual(
            [(it.id, it.type, it.data, it.metadata, it.content_type, it.stream_position) for it in stored],
            [(it.id, it.type, it.data, it.metadata, "application/json", n) for n, it in enumerate(events)],
        )
        self.assertEqual((stored[0].commit_position, stored[2].commit_position), (first, last))

    def test_stream_reads_include_their_start(self) -> None:
        events = new_events(4)
        self.append("a-1", NO_STREAM, events)
        self.assertEqual(ids(self.client.get_stream("a-1", stream_position=1, limit=2)), ids(events[1:3]))
        self.assertEqual(ids(self.client.get_stream("a-1", stream_position=1, backwards=True)), ids(events[1::-1]))
        self.assertEqual(ids(self.client.get_stream("a-1", stream_position=4)), [])
        self.assertEqual(self.client.get_current_version("a-1"), 3)
        with self.assertRaises(NotFoundError):
            self.client.get_stream("a-2")

    def test_a_wrong_revision_is_a_conflict(self) -> None:
        self.append("a-1", NO_STREAM, new_events(2))
        wrong: list[tuple[str, int | StreamState]] = [
            ("a-1", NO_STREAM),
            ("a-1", 0),
            ("a-1", 2),
            ("a-2", 0),
            ("a-2", StreamState.EXISTS),
        ]
        for stream, version in wrong:
            with self.assertRaises(WrongCurrentVersionError):
                self.append(stream, version, new_events(1))
            with self.assertRaises(WrongCurrentVersionError):
                self.append(stream, version, new_events(1)[0])

    def test_a_repeat_is_known_by_its_ids_alone(self) -> None:
        events = new_events(2)
        position = self.append("a-1", NO_STREAM, events)
        reworded = [NewEvent(type="Other", data=b"2", id=event.id) for event in events]
        self.assertEqual(self.append("a-1", NO_STREAM, reworded), position)
        self.assertEqual(self.append("a-1", StreamState.ANY, events), position)
        with self.assertRaises(WrongCurrentVersionError):
            self.append("a-1", NO_STREAM, events + new_events(1))
        self.assertEqual([event.type for event in self.client.get_stream("a-1")], ["Noted", "Noted"])
        self.assertGreater(self.append("a-2", NO_STREAM, events), position)

    def test_an_append_holds_one_mebibyte(self) -> None:
        with self.assertRaises(MaximumAppendSizeExceededError):
            self.append("a-1", NO_STREAM, new_events(2, 600_000))
        with self.assertRaisesRegex(GrpcError, "INVALID_ARGUMENT"):
            self.append("a-1", NO_STREAM, new_events(1, 1 << 20)[0])
        self.assertGreater(self.append("a-1", NO_STREAM, new_events(2, 500_000)), 0)

    def test_all_has_gaps_and_system_events(self) -> None:
        positions = [self.append(f"a-{n}", NO_STREAM, new_events(1)) for n in range(6)]
        everything = self.read_all()
        self.assertTrue(all(b.commit_position - a.commit_position > 1 for a, b in pairwise(everything)))
        between = [event for event in everything if positions[0] < event.commit_position < positions[-1]]
        self.assertTrue(any(event.type.startswith("$") for event in between))
        self.assertEqual(self.read_all(positions[1])[0].commit_position, positions[1])
        self.assertEqual(self.read_all(positions[1], backwards=True)[0].commit_position, positions[0])
        self.assertEqual(ids(self.read_all(backwards=True)), ids(reversed(everything)))

    def test_filters_go_by_prefix_or_regex(self) -> None:
        for stream in ["a-1", "b-1", "a-2"]:
            self.append(stream, NO_STREAM, new_events(1))
        for read in [
            self.client.read_all(filter_include=["a-"], filter_by_stream_name=True, filter_by_prefix=True),
            self.client.read_all(filter_include=[r"a-\d"], filter_by_stream_name=True),
        ]:
            self.assertEqual([event.stream_name for event in read], ["a-1", "a-2"])
        self.assertEqual(len(list(self.client.read_all(filter_include=["Noted"]))), 3)

    def test_a_subscription_catches_up_with_checkpoints_and_goes_live(self) -> None:
        events = new_events(3)
        start = self.append("a-1", NO_STREAM, events[0])
        self.append("a-1", 0, events[1])
        self.append("b-1", NO_STREAM, new_events(70))
        with self.client.subscribe_to_all(
            commit_position=start,
            filter_include=["a-.*"],
            filter_by_stream_name=True,
            include_checkpoints=True,
            include_caught_up=True,
            window_size=32,
            checkpoint_interval_multiplier=1,
            timeout=TIMEOUT,
        ) as subscription:
            past = list(takewhile(lambda message: not isinstance(message, CaughtUp), subscription))
            self.assertEqual([type(message) for message in past], [RecordedEvent, Checkpoint, Checkpoint])
            self.append("a-1", 1, events[2])
            self.assertEqual(ids([past[0], *islice(subscription, 1)]), ids(events[1:]))

    def test_gossip_names_one_leader(self) -> None:
        members = self.client.read_gossip()
        self.assertEqual(sorted(it.state for it in members), ["NODE_STATE_FOLLOWER"] * 2 + ["NODE_STATE_LEADER"])
        with KurrentDBClient(self.url.replace("esdb", "esdb+discover")) as discovering:
            event = NewEvent(type="Noted", data=b"1")
            discovering.append_to_stream("a-1", current_version=NO_STREAM, events=event, timeout=TIMEOUT)
        self.assertEqual(ids(self.client.get_stream("a-1")), [event.id])


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    StandIn.binary = sys.argv[1]
    unittest.main(argv=sys.argv[:1])
