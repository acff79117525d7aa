"""What reaches an SMTP server, and what the links and codes in it can do."""

import re
import time

import pytest
from aiosmtpd.smtp import AuthResult

from certificates import self_signed
from harness import PASSWORD, Server, body_of, careline, refusal, token_in, wait_until
from mail_server import SENDER, MailServer
from provider import Provider

NEW_PASSWORD = "another made-up password"
STARTTLS = "smtp://careline:p%40ss%20word@localhost:{port}?tls=required"


@pytest.fixture(scope="module")
def mail():
    with MailServer() as running:
        yield running


@pytest.fixture(scope="module")
def server(tmp_path_factory, mail):
    with Server(tmp_path_factory.mktemp("server"), **mail.variables()) as running:
        yield running


@pytest.fixture(scope="module")
def hillside(server):
    return server.add_hospital("hillside")


def once_it_has(server, invitation, condition):
    path = f"/api/invitations/{invitation['id']}"
    return wait_until(lambda: condition(now := server.admin.read(path)) and now, "news of the invitation's mail")


def once_sent(server, invitation):
    return once_it_has(server, invitation, lambda it: it["mail"] == "SENT")


def once_tried(server, invitation):
    return once_it_has(server, invitation, lambda it: it["mailError"])


def drain(server):
    """A mail that was due before this one has had its turn by the time this one is sent."""
    once_sent(server, server.admin.invite("last@care.example"))


def forget(server, email):
    return server.guest.post("/auth/password/forgot", json={"email": email})


def reset(server, letter, password=NEW_PASSWORD):
    return server.guest.post("/auth/password/reset", json={"token": token_in(letter), "password": password})


def code_in(letter):
    return re.search(r"\b\d{6,}\b", letter)[0]


def test_a_restored_mail_waits_for_the_release(tmp_path):
    with MailServer(up=False) as mail, Server(tmp_path, **mail.variables()) as server:
        invitation = server.admin.invite("meera@care.example")
        careline("backup", "--data", server.data, "--to", tmp_path / "backup")
        server.kill()
        mail.come_up()
        server.data = tmp_path / "restored"
        careline("restore", "--data", server.data, "--from", tmp_path / "backup")
        server.start()
        server.sign_in()
        # Longer than the wait after a failure. A slow machine can only make this pass.
        time.sleep(3)
        assert not mail.to("meera@care.example")
        careline("release", "--data", server.data)
        once_sent(server, invitation)


@pytest.mark.parametrize("crash", [False, True], ids=["running", "killed"])
def test_a_mail_waits_for_a_mail_server_that_is_down(tmp_path, crash):
    with MailServer(up=False) as mail, Server(tmp_path, **mail.variables()) as server:
        invitation = server.admin.invite("meera@care.example")
        assert once_tried(server, invitation)["mail"] == "QUEUED"
        if crash:
            server.kill()
        mail.come_up()
        if crash:
            server.start()
        assert once_sent(server, invitation)["mailError"] is None

        server.kill()
        server.start()
        drain(server)
        assert len(mail.to("meera@care.example")) == 1
        assert server.accept(token_in(mail.wait_for("meera@care.example"))).is_success


def test_451_is_tried_again_and_550_is_not(server, mail):
    gone, busy = "gone@care.example", "busy@care.example"
    mail.refusals |= {gone: "550 5.1.1 No such mailbox", busy: "451 4.3.0 Try later"}
    refused = once_tried(server, server.admin.invite(gone))
    delayed = once_tried(server, server.admin.invite(busy))
    assert refused["mail"] == "FAILED" and "550" in refused["mailError"]
    assert delayed["mail"] == "QUEUED" and "451" in delayed["mailError"]

    # The later mail's retries show that the earlier one had time for its own.
    wait_until(lambda: mail.turned_away.count(busy) >= 2, "a second try")
    mail.refusals.clear()
    once_sent(server, delayed)
    drain(server)
    assert (len(mail.to(busy)), len(mail.to(gone)), mail.turned_away.count(gone)) == (1, 0, 1)


def guarded(tls, logins):
    """Takes neither a password nor a mail before STARTTLS, and no mail without a password."""

    def check(_server, _session, _envelope, _mechanism, given):
        logins.append((given.login, given.password))
        return AuthResult(success=True)

    return MailServer(tls_context=tls, require_starttls=True, auth_required=True, authenticator=check)


# aiosmtpd warns of its own use of this.
@pytest.mark.filterwarnings("ignore:Session.login_data")
def test_starttls_carries_the_password_and_the_mail(tmp_path):
    (tls, roots), logins = self_signed(tmp_path, "trusted"), []
    with guarded(tls, logins) as mail, Server(tmp_path, SSL_CERT_FILE=str(roots), **mail.variables(STARTTLS)) as server:
        server.admin.invite("meera@care.example")
        assert "Care Hospital" in mail.wait_for("meera@care.example")
        assert logins == [(b"careline", b"p@ss word")]


def test_an_untrusted_certificate_gets_neither(tmp_path):
    (_, roots), (tls, _), logins = self_signed(tmp_path, "trusted"), self_signed(tmp_path, "unknown"), []
    with guarded(tls, logins) as mail, Server(tmp_path, SSL_CERT_FILE=str(roots), **mail.variables(STARTTLS)) as server:
        assert "certificate" in once_tried(server, server.admin.invite("meera@care.example"))["mailError"]
        assert (logins, mail.accepted) == ([], [])


def test_a_mail_server_that_offers_no_starttls_gets_nothing(tmp_path):
    required = "smtp://localhost:{port}?tls=required"
    with MailServer() as mail, Server(tmp_path, **mail.variables(required)) as server:
        assert "STARTTLS" in once_tried(server, server.admin.invite("meera@care.example"))["mailError"]
        assert mail.accepted == []


def test_names_in_any_script_arrive_intact(server, mail):
    hospital, person, email = "Hôpital Sainte-Zoë आरोग्य केंद्र 仁心医院", "किरण D'Souza-Müller", "kiran@zoe.example"
    server.add_hospital("zoe", hospital).invite(email, name=person)
    letter = mail.wait_for(email)
    assert hospital in letter and person in letter
    [message] = mail.to(email)
    assert hospital in message["Subject"]
    assert [message[name].addresses[0].addr_spec for name in ("From", "To")] == [SENDER, email]
    assert message["Message-ID"] and message["Date"].datetime and not message.defects
    assert server.guest.read(f"/auth/invitations/{token_in(letter)}")["name"] == person


def test_forgetting_a_password_does_not_tell_who_has_an_account(server, mail):
    known, unknown = server.admin.add_user("known@care.example")["email"], "unknown@care.example"
    replies = [forget(server, email) for email in (unknown, known)]
    assert len({(reply.status_code, reply.content, tuple(sorted(reply.headers))) for reply in replies}) == 1
    assert replies[0].status_code == 202
    mail.wait_for(known)
    drain(server)
    assert mail.to(unknown) == []


def test_a_reset_link_works_once_and_ends_the_old_logins(server, mail):
    email = server.admin.add_user("forgetful@care.example")["email"]
    before = server.signed_in(email)
    forget(server, email)
    letter = mail.wait_for(email)
    assert reset(server, letter).status_code == 204
    assert refusal(reset(server, letter, "a third made-up password")) == (410, "LINK_EXPIRED")
    assert refusal(before.get("/auth/me")) == (401, "UNAUTHENTICATED")
    assert refusal(server.log_in(email)) == (401, "WRONG_CREDENTIALS")
    assert server.log_in(email, NEW_PASSWORD).is_success


def test_an_account_is_sent_at_most_three_reset_links(server, mail):
    email = server.admin.add_user("pestered@care.example")["email"]
    assert [forget(server, email).status_code for _ in range(6)] == [202] * 6
    mail.wait_for(email, 3)
    drain(server)
    assert len(mail.to(email)) == 3


def test_a_mailed_code_is_a_second_factor(server, mail):
    email = server.admin.add_user("careful@care.example")["email"]
    user = server.signed_in(email)
    user.write("/auth/second-factor", {"kind": "MAIL", "password": PASSWORD})
    first = code_in(mail.wait_for(email))
    assert len(user.write("/auth/second-factor/confirm", {"code": first})["recoveryCodes"]) == 10

    assert refusal(server.log_in(email, code=first)) == (401, "WRONG_CODE")
    for _ in range(2):
        assert refusal(server.log_in(email)) == (401, "MAILED_CODE_REQUIRED")
    second = code_in(mail.wait_for(email, 2))
    assert body_of(server.log_in(email, code=second))["secondFactor"] == "MAIL"
    assert refusal(server.log_in(email, code=second)) == (401, "WRONG_CODE")
    drain(server)
    assert len(mail.to(email)) == 2


def join_both(server, mail, hillside, email):
    server.admin.invite(email)
    body_of(server.accept(token_in(mail.wait_for(email))))
    hillside.invite(email)
    token = token_in(mail.wait_for(email, 2))
    offer = server.guest.read(f"/auth/invitations/{token}")
    assert (offer["hasAccount"], offer["needsNewPassword"]) == (True, False)
    return body_of(server.accept(token))


def test_a_password_that_came_by_mail_is_kept_in_a_second_hospital(server, mail, hillside):
    login = join_both(server, mail, hillside, "both@care.example")
    assert login["hospital"]["slug"] == "hillside"
    assert {hospital["slug"] for hospital in login["hospitals"]} == {"care", "hillside"}
    assert server.log_in("both@care.example", hospital="care").is_success


def test_a_password_that_an_admin_chose_is_not(server, mail, hillside):
    email = server.admin.add_user("added@care.example")["email"]
    hillside.invite(email)
    token = token_in(mail.wait_for(email))
    assert refusal(server.accept(token)) == (409, "NEW_PASSWORD_REQUIRED")
    assert server.accept(token, newPassword=NEW_PASSWORD).is_success
    assert refusal(server.log_in(email)) == (401, "WRONG_CREDENTIALS")


def test_somebody_with_no_password_gets_one_from_the_invitations_page(server, mail, hillside):
    email = "single@care.example"
    with Provider() as provider:
        provider.connect(server.admin)
        server.admin.invite(email, byHand=True)
        body_of(provider.sign_in(server.client(), email))
    hillside.invite(email)
    token = token_in(mail.wait_for(email))
    assert 'name="forgot"' in server.guest.get("/invitation", params={"token": token}).text
    assert "on its way" in server.guest.post("/invitation", data={"token": token, "forgot": "yes"}).text
    assert reset(server, mail.wait_for(email, 2)).status_code == 204
    assert body_of(server.accept(token, NEW_PASSWORD))["hospital"]["slug"] == "hillside"


def test_a_shared_accounts_reset_is_mailed_and_never_shown(server, mail, hillside):
    email = "shared@care.example"
    user = f"/api/users/{join_both(server, mail, hillside, email)['user']['id']}"
    for options in {"byHand": True}, {"removeSecondFactor": True}:
        assert refusal(hillside.post(f"{user}/password-reset", json=options)) == (403, "SHARED_ACCOUNT")
    assert not hillside.write(f"{user}/password-reset", {}).get("link")
    letter = mail.wait_for(email, 3)
    trail = hillside.get("/api/audit/export").text
    assert "PasswordResetIssued" in trail and token_in(letter) not in trail
    assert reset(server, letter).status_code == 204
    assert server.log_in(email, NEW_PASSWORD, hospital="care").is_success


def test_an_applicant_is_mailed_a_rejection_and_then_an_invitation(server, mail):
    operator, email = server.add_operator(), "dev@lakeside.example"
    operator.write("/api/platform/settings", {"selfRegistration": True}, "PUT")
    hospital = {"slug": "lakeside", "name": "Lakeside Hospital", "timeZone": "Asia/Kolkata", "region": "IN"}
    applied = server.guest.write("/api/registrations", hospital | {"adminEmail": email, "adminName": "Dev Nair"})
    path = f"/api/platform/hospitals/{applied['id']}"

    operator.write(f"{path}/reject", {"reason": "The licence number is missing."})
    assert "The licence number is missing." in mail.wait_for(email)

    operator.write(f"{path}/activate")
    login = body_of(server.accept(token_in(mail.wait_for(email, 2))))
    assert (login["hospital"]["slug"], login["user"]["role"]) == ("lakeside", "ADMIN")
