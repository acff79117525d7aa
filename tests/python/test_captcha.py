"""The widget's forms behind a captcha."""

import json

import pytest

from harness import Server, refusal
from siteverify import SECRET, Siteverify, failure
from workload import Workload, phone

FAILED, UNAVAILABLE = (403, "CAPTCHA_FAILED"), (503, "PROVIDER_UNAVAILABLE")


class Widget:
    def __init__(self, server, vendor):
        self.server = server
        self.set(provider="TURNSTILE", siteKey="made-up site key", secretKey=SECRET, verifyUrl=vendor.url)

    def set(self, **captcha):
        settings = {"enabled": True, "booking": True, "captcha": captcha}
        return self.server.admin.write("/api/config/widget", settings, "PUT")

    def send(self, form="enquiries", **more):
        return self.server.guest.post(f"/api/widget/care/{form}", json={"name": "Asha Rao", "phone": phone(1)} | more)

    def stored(self):
        lists = "enquiries", "leads", "patients", "appointments"
        return {name: count for name in lists if (count := len(self.server.admin.read_all(f"/api/{name}")))}


@pytest.fixture
def vendor():
    with Siteverify() as running:
        yield running


@pytest.fixture
def widget(tmp_path, vendor):
    """On a server of its own, because the forms' rate limits would add up over the tests."""
    with Server(tmp_path) as server:
        yield Widget(server, vendor)


def test_a_solved_captcha_lets_one_enquiry_through(widget, vendor):
    token = vendor.solve()
    assert widget.send(captchaToken=token).status_code == 202
    assert vendor.forms == [{"secret": SECRET, "response": token}]
    assert refusal(widget.send(captchaToken=token)) == FAILED
    assert widget.stored() == {"enquiries": 1, "leads": 1}


def test_a_forged_or_missing_token_stores_nothing(widget, vendor):
    for token in {"captchaToken": "forged"}, {"captchaToken": ""}, {"captchaToken": None}, {}:
        assert refusal(widget.send(**token)) == FAILED
    assert [form["response"] for form in vendor.forms] == ["forged"]
    assert widget.stored() == {}


def test_a_booking_needs_one_too(widget, vendor):
    hospital = Workload(widget.server.admin)
    slot = {"doctorId": hospital.doctors[0], "start": hospital.slot(0)}
    for token in {"captchaToken": "forged"}, {}:
        assert refusal(widget.send("bookings", **slot, **token)) == FAILED
    assert widget.stored() == {}
    assert widget.send("bookings", **slot, captchaToken=vendor.solve()).status_code == 201
    assert widget.stored()["appointments"] == 1


@pytest.mark.parametrize(("least", "low", "enough"), [(None, 0.4, 0.5), (0.7, 0.6, 0.7)], ids=["default", "chosen"])
def test_a_low_score_is_refused(widget, vendor, least, low, enough):
    widget.set(provider="RECAPTCHA", secretKey=SECRET, minScore=least)
    assert refusal(widget.send(captchaToken=vendor.solve(score=low, action="enquiry"))) == FAILED
    assert widget.stored() == {}
    assert widget.send(captchaToken=vendor.solve(score=enough, action="enquiry")).status_code == 202


def test_with_no_verdict_the_answer_is_503_and_nothing_is_stored(widget, vendor):
    for outage in (502, "<h1>Bad gateway</h1>"), (200, "{}"), (500, json.dumps(failure("internal-error"))):
        vendor.outage = outage
        assert refusal(widget.send(captchaToken=vendor.solve())) == UNAVAILABLE
    vendor.stop()
    assert refusal(widget.send(captchaToken=vendor.solve())) == UNAVAILABLE
    assert (len(vendor.forms), widget.stored()) == (3, {})


def test_a_wrong_secret_is_not_blamed_on_the_visitor(widget, vendor):
    widget.set(secretKey="mistyped")
    assert refusal(widget.send(captchaToken=vendor.solve())) == UNAVAILABLE


def test_the_secret_behind_the_mask_is_what_the_vendor_is_sent(widget, vendor):
    shown = widget.server.admin.read("/api/config/widget")["captcha"]
    assert shown["secretKey"] == "********"
    widget.set(**shown | {"siteKey": "another site key"})
    assert widget.send(captchaToken=vendor.solve()).status_code == 202
    assert vendor.forms[0]["secret"] == SECRET
    public = widget.server.guest.get("/api/widget/care").text
    assert "another site key" in public and SECRET not in public


def test_the_kept_secret_does_not_follow_a_new_address(widget, vendor):
    with Siteverify() as elsewhere:
        moved = {"captcha": {"verifyUrl": elsewhere.url, "secretKey": "********"}}
        assert refusal(widget.server.admin.put("/api/config/widget", json=moved)) == (422, "INVALID")
        assert widget.send(captchaToken=vendor.solve()).status_code == 202
        assert elsewhere.forms == []
