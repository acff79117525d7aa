"""Two nodes work through 1,000 calls a round, while numbers are being blocked and one of the nodes is killed."""

import base64
import hashlib
import hmac
import json
import random
import shutil
import sqlite3
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest
from standardwebhooks import Webhook

from harness import PATIENCE, ROUNDS, Server, wait_until
from receiver import Receiver
from switchboard import ALL_DAY, INDIA, Switchboard
from workload import phone

LEADS, CHANNELS, SEED = 1_000 * ROUNDS, 12, 7
# The last of them are queued when the hours of `closing` are over.
LATE = 50
PROVIDERS = {"twilio": "TWILIO", "plivo": "PLIVO", "exotel": "EXOTEL", "opening": "PLIVO", "closing": "TWILIO"}
# Each template rings from a number of its own, so that the providers can count its channels.
CALLER_IDS = {name: f"+91804000000{index}" for index, name in enumerate(PROVIDERS)}
KEYS = {"1": {"outcome": "CONFIRMED", "reply": "Thank you."}}


def number_of(call):
    return int(call.id[2:])


def patient(board, call):
    """Some callbacks come twice, or after the end. A few never come: early on, since finding that out takes a minute."""
    luck = random.Random(f"{SEED} {call.id}").random()
    time.sleep(luck / 10)
    # One template's first calls stay up until its channels are full, so that the limit is sure to be met.
    if call.caller_id == CALLER_IDS["twilio"] and board.most_live[call.caller_id] < CHANNELS:
        wait_until(lambda: board.most_live[call.caller_id] >= CHANNELS, "the channels to fill")
        time.sleep(1)
    key_url = board.pick_up(call) if luck > 0.1 else None
    if luck > 0.15:
        board.press(call, key_url, "1")
    board.end(call, "completed" if key_url else "busy")
    if number_of(call) not in (10, 11, 12):
        board.report_end(call)
    if luck > 0.95 or 0.12 < luck <= 0.15:
        board.press(call, key_url, "1")
        board.report_end(call)


def template(name, hours):
    rules = {"channel_limit": CHANNELS, "max_attempts": 2, "retry_delay_sec": 1, "calling_hours": hours}
    call = {"provider": PROVIDERS[name], "from_number": CALLER_IDS[name]}
    return {"name": name, "action": {"message": "Hello {name}.", "keys": KEYS}} | call | rules


def add_templates(admin, turn_of_hours):
    before, at, after = (f"{turn_of_hours + timedelta(hours=hours):%H:%M}" for hours in (-1, 0, 1))
    hours = {"opening": {"start": at, "end": after}, "closing": {"start": before, "end": at}}
    return {
        name: admin.write("/api/dialer/templates", template(name, hours.get(name, ALL_DAY)))["id"] for name in PROVIDERS
    }


def queue(clients, receiver, numbers):
    def one(number):
        name = "closing" if number >= LEADS - LATE else list(PROVIDERS)[number % len(PROVIDERS)]
        lead = {
            "request_id": str(number),
            "template": name,
            "reseller_id": "lab",
            "reporting_webhook_url": receiver.url,
        }
        payload = {"customer_mobile_number": phone(number), "name": "Meera"}
        client = clients[number % len(clients)]
        # The last are queued while the nodes are at their busiest.
        send = client.insist if number >= LEADS - LATE else client.write
        send("/agent/voice/breeze-buddy/leads", lead | {"payload": payload})

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(one, numbers))


def block_ahead(admin, board, blocked, chance):
    """Aims at the numbers that are about to be dialed, and says when each block was acknowledged."""
    latest = int(next(reversed(board.calls.values())).to[-5:])

    def block(ahead):
        number = phone(min(latest + len(PROVIDERS) * ahead, LEADS - LATE - 1))
        admin.insist("/api/dialer/blacklist", {"phone_number": number})
        blocked.setdefault(number, time.time())

    with ThreadPoolExecutor() as pool:
        list(pool.map(block, chance.sample(range(3 * CHANNELS), 6)))


def keep_going(board, is_done, meanwhile=lambda: None):
    """Gives up only when no call has been placed for a long time."""
    count, since = 0, time.monotonic()
    while not is_done():
        if len(board.calls) > count:
            count, since = len(board.calls), time.monotonic()
        assert time.monotonic() - since < 2 * PATIENCE, "the dialer stands still"
        meanwhile()
        time.sleep(0.2)


def is_idle(admin, template_ids):
    queries = [
        {"template_id": id, "status": status} for id in template_ids for status in ("BACKLOG", "PROCESSING", "RETRY")
    ]
    return not any(admin.read("/api/dialer/leads", limit=1, **query)["items"] for query in queries)


def work_through(first, second, board, receiver):
    admin, key, blocked, chance = first.admin, first.admin.new_key("dialer:call"), {}, random.Random(SEED)
    turn_of_hours = (datetime.now(INDIA) + timedelta(seconds=100)).replace(second=0, microsecond=0)
    templates = add_templates(admin, turn_of_hours)
    admin.write("/health/pause")
    queue([first.client(key), second.client(key)], receiver, range(LEADS - LATE))
    admin.write("/health/resume")
    wait_until(lambda: board.calls, "the first call")

    keep_going(board, lambda: len(board.calls) > LEADS / 4, lambda: block_ahead(admin, board, blocked, chance))
    second.kill()
    keep_going(board, lambda: len(board.calls) > LEADS / 3, lambda: block_ahead(admin, board, blocked, chance))
    second.start()
    keep_going(board, lambda: len(board.calls) > LEADS / 2, lambda: block_ahead(admin, board, blocked, chance))
    keep_going(board, lambda: datetime.now(INDIA) > turn_of_hours)
    queue([first.client(key)], receiver, range(LEADS - LATE, LEADS))
    time.sleep(2)
    reopened_at = time.time()
    admin.insist(f"/api/dialer/templates/{templates['closing']}", template("closing", ALL_DAY), "PUT")
    keep_going(
        board, lambda: len({id.split("_")[0] for id in receiver.ids()}) == LEADS and is_idle(admin, templates.values())
    )
    board.check_plays()
    return SimpleNamespace(blocked=blocked, turn_of_hours=turn_of_hours.timestamp(), reopened_at=reopened_at)


def settled_leads(admin):
    leads = admin.read_all("/api/dialer/leads")
    return all(lead["report"]["status"] == "DELIVERED" for lead in leads) and leads


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    flags = {
        "CARELINE_PUBLIC_URL": "https://careline.example:8443",
        "CARELINE_ACCESS_TOKEN_LIFETIME": "3600",
        "CARELINE_LOG_LEVEL": "warn",
    }
    with (
        Receiver() as receiver,
        Server(tmp_path_factory.mktemp("first"), **flags) as first,
        first.another_node(tmp_path_factory.mktemp("second")) as second,
        Switchboard([first, second], patient) as board,
    ):
        board.connect(first.admin)
        board.garbles = lambda call: number_of(call) in (12, 200, 400, 600)
        run = work_through(first, second, board, receiver)
        run.leads, run.calls = (
            wait_until(lambda: settled_leads(first.admin), "the last reports"),
            list(board.calls.values()),
        )
        run.nodes, run.board, run.receiver = (first, second), board, receiver
        print(f"{len(run.calls)} calls, {len(run.blocked)} blocks, {Counter(lead['outcome'] for lead in run.leads)}")
        yield run


def test_no_attempt_is_dialed_twice(run):
    assert len({call.status_url for call in run.calls}) == len(run.calls) > 0.9 * LEADS
    rung = defaultdict(list)
    for call in run.calls:
        rung[call.to].append(call.id)
    for lead in run.leads:
        attempts = lead["attempts"]
        assert [attempt["call_id"] for attempt in attempts if attempt["call_id"]] == rung[
            lead["payload"]["customer_mobile_number"]
        ]
        assert all(attempt["call_id"] or attempt["outcome"] == "UNKNOWN" for attempt in attempts)
        assert len(attempts) == lead["attempt_count"] <= 2


def test_none_is_claimed_after_its_block(run):
    with closing(sqlite3.connect(run.nodes[0].data / "log.sqlite")) as log:
        events = log.execute(
            "SELECT stream, type, data FROM events WHERE stream LIKE 'contact-%' ORDER BY position"
        ).fetchall()
    blocked_streams, claims = set(), Counter()
    for stream, kind, data in events:
        if kind == "NumberBlocked":
            blocked_streams.add(stream)
        else:
            assert stream not in blocked_streams
            claims[json.loads(data)["dialId"]] += 1
    assert len(blocked_streams) == len(run.blocked)

    for lead in run.leads:
        placed = [attempt for attempt in lead["attempts"] if attempt["call_id"]]
        blocked_at = run.blocked.get(lead["payload"]["customer_mobile_number"], float("inf"))
        assert len(placed) <= claims[lead["id"]]
        assert all(datetime.fromisoformat(attempt["started_at"]).timestamp() < blocked_at for attempt in placed)
    stopped = {lead["payload"]["customer_mobile_number"] for lead in run.leads if lead["outcome"] == "BLACKLISTED"}
    assert stopped and stopped <= run.blocked.keys()


def test_none_falls_outside_its_hours(run):
    opening, closed = (
        [call.at for call in run.calls if call.caller_id == CALLER_IDS[name]] for name in ("opening", "closing")
    )
    assert min(opening) >= run.turn_of_hours
    assert [at for at in closed if run.turn_of_hours <= at < run.reopened_at] == []


def test_none_goes_over_the_channel_limit(run):
    assert max(run.board.most_live.values()) == CHANNELS


def test_every_call_finishes_and_is_reported(run):
    secrets, reports = run.nodes[0].admin.read("/api/dialer/setup"), {}
    for delivery in run.receiver.deliveries:
        # `verify` refuses what is over five minutes old, as the first of a long run are.
        report, sent = (
            json.loads(delivery.body),
            datetime.fromtimestamp(int(delivery.headers["webhook-timestamp"]), UTC),
        )
        signature = Webhook(secrets["webhook_secret"]).sign(
            delivery.headers["webhook-id"], sent, delivery.body.decode()
        )
        assert signature in delivery.headers["webhook-signature"].split()
        # As Breeze Buddy's receivers do it: from the parsed body, written again.
        compact = json.dumps(report, separators=(",", ":"), ensure_ascii=False).encode()
        digest = hmac.digest(secrets["reporting_secret"].encode(), compact, hashlib.sha256)
        assert delivery.headers["checksum"] == base64.b64encode(digest).decode()
        reports[report["orderId"]] = report
    assert len(run.leads) == len(reports) == LEADS
    for lead in run.leads:
        report = reports[lead["request_id"]]
        assert lead["status"] == "FINISHED"
        assert (report["outcome"], report["attemptCount"], report["callSid"]) == (
            lead["outcome"],
            lead["attempt_count"],
            lead["call_id"],
        )
    assert sum(lead["outcome"] == "CONFIRMED" for lead in run.leads) > 0.8 * LEADS


def test_a_rebuild_dials_nobody(run):
    first, reports = run.nodes[0], len(run.receiver.deliveries)
    for node in run.nodes:
        node.kill()
    shutil.rmtree(first.data / "read-models")
    # It goes through every event of the run again.
    first.start(patience=5 * ROUNDS * PATIENCE)
    assert first.admin.read_all("/api/dialer/leads") == run.leads
    assert (len(run.board.calls), len(run.receiver.deliveries)) == (len(run.calls), reports)
