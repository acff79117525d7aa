"""An authenticator app, played by PyOTP."""

import time
from itertools import count

import pyotp
import pytest

from harness import PASSWORD, body_of, refusal, token_in

NEW_PASSWORD = "another made-up password"
REQUIRED, WRONG = (401, "CODE_REQUIRED"), (401, "WRONG_CODE")
numbers = count()


class Member:
    """Has scanned the QR code, and has not confirmed it yet."""

    def __init__(self, server):
        user = server.admin.add_user(f"kiran{next(numbers)}@care.example")
        self.id, self.email, self.api = user["id"], user["email"], server.signed_in(user["email"])
        self.offer = self.api.write("/auth/second-factor", {"kind": "TOTP", "password": PASSWORD})
        self.app = pyotp.parse_uri(self.offer["otpauthUrl"])

    def confirm(self):
        self.first_code = self.app.now()
        self.recovery_codes = self.api.write("/auth/second-factor/confirm", {"code": self.first_code})["recoveryCodes"]

    def code(self, steps_ahead=1):
        """The present step's code is spent by confirming, and the server takes the next one's too."""
        return self.app.at(int(time.time()) + steps_ahead * self.app.interval)


@pytest.fixture
def member(server):
    member = Member(server)
    member.confirm()
    return member


def invalid_field(reply):
    """Somebody who is signed in gets 422 for a mistake, because 401 would say that their login is over."""
    assert refusal(reply) == (422, "INVALID")
    return reply.json()["field"]


def test_the_factor_is_in_force_only_once_confirmed(server):
    member = Member(server)
    assert (member.app.secret, member.app.name) == (member.offer["secret"], member.email)
    assert invalid_field(member.api.post("/auth/second-factor/confirm", json={"code": member.code(10)})) == "code"
    assert body_of(server.log_in(member.email))["secondFactor"] is None
    member.confirm()
    assert refusal(server.log_in(member.email)) == REQUIRED


def test_a_code_works_once(server, member):
    assert refusal(server.log_in(member.email, code=member.first_code)) == WRONG
    code = member.code()
    assert body_of(server.log_in(member.email, code=code))["secondFactor"] == "TOTP"
    assert refusal(server.log_in(member.email, code=code)) == WRONG


def test_a_code_is_no_use_at_another_time_or_without_the_password(server, member):
    for steps in -10, 10:
        assert refusal(server.log_in(member.email, code=member.code(steps))) == WRONG
    code = member.code()
    assert refusal(server.log_in(member.email, "a wrong password", code=code)) == (401, "WRONG_CREDENTIALS")
    assert server.log_in(member.email, code=code).is_success


def test_a_recovery_code_works_once(server, member):
    assert len(set(member.recovery_codes)) == 10
    first, *_, last = member.recovery_codes
    assert server.log_in(member.email, code=first).is_success
    assert refusal(server.log_in(member.email, code=first)) == WRONG
    assert server.log_in(member.email, code=last).is_success


def test_five_wrong_codes_hold_up_even_the_right_one(server, member):
    for steps in range(10, 15):
        assert refusal(server.log_in(member.email, code=member.code(steps))) == WRONG
    reply = server.log_in(member.email, code=member.code())
    assert refusal(reply) == (429, "TOO_MANY_REQUESTS") and int(reply.headers["retry-after"]) > 0


def test_removing_it_takes_the_password_and_a_code(server, member):
    def remove(**body):
        return member.api.post("/auth/second-factor/remove", json=body)

    assert invalid_field(remove(password=PASSWORD)) == "code"
    assert invalid_field(remove(password=PASSWORD, code=member.code(10))) == "code"
    assert invalid_field(remove(password="a wrong password", code=member.code())) == "password"
    assert remove(password=PASSWORD, code=member.code()).status_code == 204
    assert body_of(server.log_in(member.email))["secondFactor"] is None


def test_an_admins_reset_removes_it_only_if_asked_to(server, member):
    def reset(**options):
        link = server.admin.write(f"/api/users/{member.id}/password-reset", options)["link"]
        server.guest.write("/auth/password/reset", {"token": token_in(link), "password": NEW_PASSWORD})
        return server.log_in(member.email, NEW_PASSWORD)

    assert refusal(reset()) == REQUIRED
    assert body_of(reset(removeSecondFactor=True))["secondFactor"] is None


def test_accepting_an_invitation_needs_the_code(server, member):
    hillside = server.add_hospital("hillside")
    token = token_in(hillside.invite(member.email)["link"])
    assert refusal(server.accept(token, newPassword=NEW_PASSWORD)) == REQUIRED
    assert refusal(server.accept(token, newPassword=NEW_PASSWORD, code=member.code(10))) == WRONG
    assert member.email not in [user["email"] for user in hillside.read_all("/api/users")]
    assert body_of(server.accept(token, newPassword=NEW_PASSWORD, code=member.code()))["hospital"]["slug"] == "hillside"
    assert refusal(server.log_in(member.email, NEW_PASSWORD, hospital="hillside")) == REQUIRED
