"""Single sign-on, through an OpenID Connect provider that somebody else wrote."""

from base64 import urlsafe_b64encode
from hashlib import sha256
from urllib.parse import parse_qs

import httpx
import pytest

from harness import PASSWORD, Server, body_of, refusal, token_in
from provider import Provider

ADMIN = "admin@care.example"
PORTAL = "https://portal.care.example"
FAILED = 401, "SSO_FAILED"


@pytest.fixture(scope="module")
def provider():
    with Provider() as running:
        yield running


@pytest.fixture(scope="module")
def server(tmp_path_factory, provider):
    with Server(tmp_path_factory.mktemp("server"), CARELINE_ALLOW_ORIGIN=PORTAL) as running:
        provider.connect(running.admin)
        yield running


@pytest.fixture
def browser(server):
    """Keeps cookies, and follows no redirect."""
    return server.client()


def test_a_member_signs_in_with_pkce(provider, browser):
    assert body_of(provider.sign_in(browser, ADMIN))["user"]["email"] == ADMIN
    # The mock ignores PKCE, so its part is played here.
    asked, verifier = provider.last("/oauth2/authorize"), provider.last("/oauth2/token")["code_verifier"]
    assert asked["code_challenge_method"] == "S256" and 43 <= len(verifier) <= 128
    assert asked["code_challenge"] == urlsafe_b64encode(sha256(verifier.encode()).digest()).decode().rstrip("=")
    assert not any(verifier in value for value in asked.values())

    provider.sign_in(browser, ADMIN)
    again = provider.last("/oauth2/authorize")
    assert all(again[name] != asked[name] for name in ("code_challenge", "state", "nonce"))


def test_an_unverified_address_is_refused_unless_the_hospital_trusts_it(server, provider, browser):
    admin, email = server.add_hospital("trusting"), "admin@trusting.example"
    provider.connect(admin)
    for claims in {}, {"email_verified": False}:
        assert refusal(provider.sign_in(browser, email, slug="trusting", claims=claims)) == FAILED
    admin.write("/api/config/sso", {"trustUnverifiedEmail": True}, "PUT")
    assert body_of(provider.sign_in(browser, email, slug="trusting", claims={}))["user"]["email"] == email


def test_a_stranger_is_refused(server, provider, browser):
    assert refusal(provider.sign_in(browser, "stranger@care.example")) == FAILED
    assert "stranger@care.example" not in [user["email"] for user in server.admin.read_all("/api/users")]


def test_a_removed_member_is_refused(server, provider, browser):
    user = server.admin.add_user("leaver@care.example")
    assert provider.sign_in(browser, user["email"]).is_success
    server.admin.write(f"/api/users/{user['id']}", method="DELETE")
    assert refusal(provider.sign_in(browser, user["email"])) == FAILED


def test_signing_in_accepts_an_invitation(server, provider, browser):
    invitation = server.admin.invite("invited@care.example", role="MARKETING")
    user = body_of(provider.sign_in(browser, "invited@care.example"))["user"]
    accepted = server.admin.read(f"/api/invitations/{invitation['id']}")
    assert (user["role"], accepted["status"], accepted["userId"]) == ("MARKETING", "ACCEPTED", user["id"])
    assert refusal(server.accept(token_in(invitation["link"]))) == (410, "LINK_EXPIRED")


def test_an_address_that_is_handed_on_lets_nobody_else_in(server, provider, browser):
    email = server.admin.add_user("desk@care.example")["email"]
    assert provider.sign_in(browser, email, subject="first").is_success
    assert refusal(provider.sign_in(browser, email, subject="second")) == FAILED
    assert provider.sign_in(browser, email, subject="first").is_success


def test_a_callback_works_only_in_the_browser_that_started(server, provider, browser):
    callback, fresh, other = provider.authorize(browser, ADMIN), server.client(), server.client()
    other.get("/auth/oidc/care/start")
    assert other.cookies and not fresh.cookies
    assert [refusal(each.get(callback)) for each in (fresh, other)] == [FAILED, FAILED]
    assert browser.get(callback).is_success


def test_an_altered_state_is_refused(provider, browser):
    callback = httpx.URL(provider.authorize(browser, ADMIN))
    state = callback.params["state"]
    changed = [state[:at] + ("B" if state[at] == "A" else "A") + state[at + 1 :] for at in (0, len(state) // 2, -2)]
    for altered in *changed, state[:-4], "":
        assert refusal(browser.get(callback.copy_set_param("state", altered))) == FAILED
    assert browser.get(callback).is_success


def test_a_code_from_another_sign_in_is_refused(server, provider, browser):
    # Since the mock ignores PKCE, only the nonce can give this away.
    stolen = httpx.URL(provider.authorize(server.client(), ADMIN)).params["code"]
    own = httpx.URL(provider.authorize(browser, "stranger@care.example"))
    assert refusal(browser.get(own.copy_set_param("code", stolen))) == FAILED


def test_a_callback_works_once(provider, browser):
    callback = provider.authorize(browser, ADMIN)
    assert browser.get(callback).is_success
    assert refusal(browser.get(callback)) == FAILED


def test_saying_no_at_the_provider_gives_no_login(provider, browser):
    reply = browser.get(provider.answer(browser.get("/auth/oidc/care/start"), action="deny"))
    assert refusal(reply) == FAILED and "access_denied" in reply.json()["detail"]


@pytest.mark.parametrize("page", ["/desk?tab=calls", f"{PORTAL}/desk"])
def test_return_to_is_given_a_refresh_token_in_its_fragment(server, provider, browser, page):
    reply = provider.sign_in(browser, ADMIN, returnTo=page)
    address, fragment = reply.headers["location"].split("#")
    assert (reply.status_code, reply.url.join(address)) == (303, reply.url.join(page))
    [token] = parse_qs(fragment)["refreshToken"]
    assert server.guest.write("/auth/refresh", {"refreshToken": token})["user"]["email"] == ADMIN


@pytest.mark.parametrize(
    "page",
    [
        "https://evil.example/",
        "//evil.example",
        "/\\evil.example",
        "/\t/evil.example",
        "/..//evil.example",
        "\\\\evil.example",
        "@evil.example",
        "javascript:alert(1)",
        f"{PORTAL}.evil.example/",
        f"{PORTAL}@evil.example/",
        f"{PORTAL}:8443/",
        PORTAL.replace("https", "http"),
    ],
)
def test_return_to_never_leads_to_another_site(server, provider, browser, page):
    started = browser.get("/auth/oidc/care/start", params={"returnTo": page})
    if started.is_error:
        assert refusal(started) == (422, "INVALID")
    else:
        # Browsers differ over a relative address, but not over one that spells out this host and a slash.
        assert provider.sign_in(browser, ADMIN, returnTo=page).headers["location"].startswith(f"{server.url}/")


def test_such_a_login_stays_in_its_hospital_and_leaves_the_account_alone(server, provider, browser):
    email, password = server.admin.add_user("both@care.example")["email"], "another made-up password"
    link = server.add_hospital("hillside").invite(email)["link"]
    body_of(server.accept(token_in(link), newPassword=password))
    login = body_of(provider.sign_in(browser, email))
    refreshed = server.guest.write("/auth/refresh", {"refreshToken": login["refreshToken"]})
    forbidden = {
        "/auth/switch": {"hospital": "hillside"},
        "/auth/password/change": {"currentPassword": password, "newPassword": PASSWORD},
        "/auth/second-factor": {"kind": "TOTP", "password": password},
    }
    for user in server.client(login["accessToken"]), server.client(refreshed["accessToken"]):
        for path, body in forbidden.items():
            assert refusal(user.post(path, json=body)) == (403, "SSO_LOGIN")
    switched = server.signed_in(email, password).write("/auth/switch", {"hospital": "hillside"})
    assert switched["hospital"]["slug"] == "hillside"


def test_another_hospitals_provider_gains_nothing_by_claiming_our_admin(server, browser):
    rival = server.add_hospital("rival")
    with Provider() as theirs:
        theirs.connect(rival)
        assert refusal(theirs.sign_in(browser, ADMIN, slug="rival")) == FAILED
        rival.invite(ADMIN)
        assert refusal(theirs.sign_in(browser, ADMIN, slug="rival")) == FAILED
        callback = theirs.authorize(browser, ADMIN, slug="rival")
        assert refusal(browser.get(callback.replace("/rival/", "/care/"))) == FAILED
        assert theirs.sign_in(browser, "admin@rival.example", slug="rival").is_success
    assert [hospital["slug"] for hospital in server.admin.read("/auth/me")["hospitals"]] == ["care"]


def test_a_provider_that_is_down_gives_503_and_passwords_go_on_working(server, browser):
    early, late = server.add_hospital("early"), server.add_hospital("late")
    with Provider() as first, Provider() as second:
        first.connect(early)
        second.connect(late)
        callback = second.authorize(browser, "admin@late.example", slug="late")
    for address in "/auth/oidc/early/start", callback:
        assert refusal(browser.get(address)) == (503, "PROVIDER_UNAVAILABLE")
    assert server.log_in("admin@late.example").is_success
