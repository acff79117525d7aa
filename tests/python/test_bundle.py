"""check_bundle.py, which follows the docs, and `careline verify --bundle` give the same verdicts."""

import json
import shutil
import sys
from collections import Counter

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

import check_bundle
from harness import binary, run
from workload import Workload


@pytest.fixture(scope="module")
def bundle(server):
    work = Workload(server.admin)
    work.erase(work.serve_person(0))
    work.serve_person(1)
    # A campaign's name is not sealed, so this puts several-byte characters and a Unicode line break under the hash.
    server.admin.write("/api/campaigns", {"name": "हृदय\u2028week", "platform": "MANUAL"})
    return server.export()


@pytest.fixture
def copy(bundle, tmp_path):
    return shutil.copytree(bundle.folder, tmp_path / "copy")


def check(folder, key):
    script = run(sys.executable, check_bundle.__file__, folder, key)
    return script, run(binary(), "verify", "--bundle", folder, "--public-key", key)


def assert_refused(folder, key, reason):
    script, product = check(folder, key)
    assert (script.returncode, script.stdout) == (1, "")
    [line] = script.stderr.splitlines()
    assert line.startswith("Refused: ") and reason in line
    assert product.returncode == 1, product.stdout + product.stderr


def write_events(folder, events):
    (folder / "events.jsonl").write_text("".join(json.dumps(event) + "\n" for event in events))


def write_checkpoint(folder, checkpoint):
    (folder / "checkpoint.json").write_text(json.dumps(checkpoint))


def first(events, kind):
    return next(index for index, event in enumerate(events) if event["type"] == kind)


def edit_inside_a_stream(events):
    events[first(events, "LeadCreated")]["data"] += " "


def edit_the_end_of_a_stream(events):
    clinic = events[first(events, "ClinicOpened")]
    clinic["data"] = clinic["data"].replace("Hillside", "Lakeside")


def edit_and_mend_the_chain(events):
    edit_inside_a_stream(events)
    heads = {}
    for event in events:
        if named := json.loads(event["metadata"])["previousHash"]:
            event["metadata"] = event["metadata"].replace(named, heads[event["stream"]])
        heads[event["stream"]] = check_bundle.event_hash(event).hex()


def delete(events):
    del events[first(events, "LeadAssigned")]


def insert(events):
    index = first(events, "ClinicOpened")
    events.insert(index, events[index] | {"stream": events[index]["stream"][:-4] + "0000"})


def repeat(events):
    events.insert(5, events[5])


def reorder_a_stream(events):
    one, other = first(events, "LeadCreated"), first(events, "LeadAssigned")
    events[one], events[other] = events[other], events[one]


def reorder_two_streams(events):
    events.insert(0, events.pop(first(events, "ClinicOpened")))


def remove_a_stream(events):
    [(longest, _)] = Counter(event["stream"] for event in events).most_common(1)
    events[:] = [event for event in events if event["stream"] != longest]


def cut_the_tail(events):
    events.pop()


def test_a_real_bundle_is_accepted(bundle):
    script, product = check(bundle.folder, bundle.public_key)
    assert (script.returncode, product.returncode) == (0, 0), script.stderr + product.stderr
    [line] = script.stdout.splitlines()
    assert line.startswith(f"Accepted: {len(bundle.events)} events")


def test_a_bundle_that_is_only_written_again_is_accepted(bundle, copy):
    """Otherwise the refusals below could be due to the way in which these tests write JSON."""
    write_events(copy, bundle.events)
    write_checkpoint(copy, bundle.checkpoint)
    assert [done.returncode for done in check(copy, bundle.public_key)] == [0, 0]


@pytest.mark.parametrize(
    ("tamper", "reason"),
    [
        (edit_inside_a_stream, "chain is broken"),
        (edit_the_end_of_a_stream, "root"),
        (edit_and_mend_the_chain, "root"),
        (delete, "is due"),
        (insert, "are signed"),
        (repeat, "is due"),
        (reorder_a_stream, "is due"),
        (reorder_two_streams, "root"),
        (remove_a_stream, "are signed"),
        (cut_the_tail, "are signed"),
        (list.clear, "are signed"),
    ],
)
def test_a_changed_history_is_refused(bundle, copy, tamper, reason):
    events = [dict(event) for event in bundle.events]
    tamper(events)
    write_events(copy, events)
    assert_refused(copy, bundle.public_key, reason)


def test_a_cut_tail_with_a_checkpoint_to_match_is_refused(bundle, copy):
    events = bundle.events[:-1]
    root = check_bundle.tree_root([check_bundle.event_hash(event) for event in events])
    write_events(copy, events)
    write_checkpoint(copy, bundle.checkpoint | {"size": len(events), "rootHash": root.hex()})
    assert_refused(copy, bundle.public_key, "signature")


def test_another_key_is_refused(bundle):
    other = Ed25519PrivateKey.from_private_bytes(bytes(range(32))).public_key()
    assert_refused(bundle.folder, other.public_bytes_raw().hex(), "signature")


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"time": "2020-01-07T04:10:00Z"}, "signature"),
        ({"time": "2020-01-07T04:10:00"}, "RFC 3339"),
        ({"tenant": "00000000-0000-8000-8000-000000000000"}, "signature"),
        ({"size": "many"}, "whole number"),
        ({"signature": "zz"}, "checkpoint.json"),
    ],
)
def test_a_changed_checkpoint_is_refused(bundle, copy, change, reason):
    write_checkpoint(copy, bundle.checkpoint | change)
    assert_refused(copy, bundle.public_key, reason)


@pytest.mark.parametrize("change", [{"revision": "0"}, {"revision": False}, {"data": {}}, {"metadata": "[]"}])
def test_a_member_of_the_wrong_type_is_refused(bundle, copy, change):
    write_events(copy, [bundle.events[0] | change, *bundle.events[1:]])
    assert_refused(copy, bundle.public_key, "line 1:")


def test_a_member_that_is_there_twice_is_refused(bundle, copy):
    path = copy / "events.jsonl"
    path.write_bytes(b'{"type":"LeadCreated",' + path.read_bytes()[1:])
    assert_refused(copy, bundle.public_key, "twice")


def test_an_id_that_is_spelled_otherwise_is_refused(bundle, copy):
    *earlier, last = bundle.events
    write_events(copy, [*earlier, last | {"id": last["id"].replace("-", "")}])
    assert_refused(copy, bundle.public_key, "root")


def test_a_member_that_is_not_hashed_is_refused(bundle, copy):
    write_events(copy, [event | {"note": "Approved"} for event in bundle.events])
    assert_refused(copy, bundle.public_key, "not hashed")


def test_a_time_with_a_fraction_is_refused(bundle, copy):
    write_checkpoint(copy, bundle.checkpoint | {"time": bundle.checkpoint["time"].replace("Z", ".9Z")})
    assert_refused(copy, bundle.public_key, "whole seconds")


@pytest.mark.parametrize("name", ["events.jsonl", "checkpoint.json"])
@pytest.mark.parametrize("content", [None, b"{", b"{}", b"[]", b"\xff", pytest.param(b"[" * 100_000, id="deep")])
def test_a_missing_or_malformed_file_is_refused(bundle, copy, name, content):
    (copy / name).unlink()
    if content:
        (copy / name).write_bytes(content)
    assert_refused(copy, bundle.public_key, name)


@pytest.mark.parametrize("key", ["abcd", "no hex"])
def test_a_malformed_key_is_refused(bundle, key):
    done = run(sys.executable, check_bundle.__file__, bundle.folder, key)
    assert done.returncode == 1 and done.stderr.startswith("Refused: the public key: ")
