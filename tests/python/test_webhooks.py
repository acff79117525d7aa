"""Signatures, pings and the rotation of secrets, as the Standard Webhooks library sees them."""

import base64

import pytest
from standardwebhooks import WebhookVerificationError

from harness import wait_until
from receiver import Delivery, Receiver


class Hook:
    def __init__(self, admin, receiver):
        made = admin.write("/api/webhooks", {"url": receiver.url})
        self.admin, self.receiver = admin, receiver
        self.path, self.secret = f"/api/webhooks/{made['id']}", made["secret"]

    def rotate(self, **body):
        return self.admin.write(f"{self.path}/rotate-secret", body)["secret"]

    def next_delivery(self):
        """Of a change that is made now."""
        campaign = self.admin.write("/api/campaigns", {"name": "Eye camp", "platform": "MANUAL"})["id"].encode()
        return wait_until(lambda: [each for each in self.receiver.deliveries if campaign in each.body], "a delivery")[0]


@pytest.fixture
def hook(server):
    with Receiver() as receiver:
        hook = Hook(server.admin, receiver)
        yield hook
        server.admin.write(hook.path, method="DELETE")


def signed_with(delivery, secret):
    try:
        return delivery.event(secret).get_type() == "CampaignCreated"
    except WebhookVerificationError:
        return False


def test_the_secret_and_the_headers_have_the_standard_form(hook):
    prefix, key = hook.secret.split("_")
    assert prefix == "whsec" and 24 <= len(base64.b64decode(key, validate=True)) <= 64
    headers = hook.next_delivery().headers
    assert headers["content-type"].split(";")[0] == "application/cloudevents+json"
    assert headers["webhook-timestamp"].isdigit()
    assert "." not in headers["webhook-id"]


def test_the_signature_covers_the_body_and_the_id(hook):
    delivery = hook.next_delivery()
    assert signed_with(delivery, hook.secret)
    assert not signed_with(Delivery(delivery.headers, delivery.body.replace(b"Eye", b"Ear")), hook.secret)
    assert not signed_with(Delivery(delivery.headers | {"webhook-id": "another"}, delivery.body), hook.secret)


@pytest.mark.parametrize("body", [{}, {"overlapSec": 3600}], ids=["default", "an hour"])
def test_both_secrets_sign_during_the_overlap(hook, body):
    new = hook.rotate(**body)
    delivery = hook.next_delivery()
    assert new != hook.secret
    assert signed_with(delivery, new) and signed_with(delivery, hook.secret)


def test_only_the_new_secret_signs_with_no_overlap(hook):
    assert signed_with(hook.next_delivery(), hook.secret)
    new = hook.rotate(overlapSec=0)
    delivery = hook.next_delivery()
    assert signed_with(delivery, new) and not signed_with(delivery, hook.secret)


def test_no_overlap_also_ends_an_earlier_overlap(hook):
    second, third = hook.rotate(), hook.rotate(overlapSec=0)
    delivery = hook.next_delivery()
    assert [signed_with(delivery, secret) for secret in (hook.secret, second, third)] == [False, False, True]


def test_a_ping_verifies_and_parses(hook):
    assert hook.admin.write(f"{hook.path}/ping")["delivered"]
    [delivery] = hook.receiver.deliveries
    event = delivery.event(hook.secret)
    assert (event.get_type(), event.get_id()) == ("WebhookPinged", delivery.headers["webhook-id"])
    assert event.get_extension("cursor") is None
