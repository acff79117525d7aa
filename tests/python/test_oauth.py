"""The client-credentials grant of RFC 6749, as Authlib uses it."""

import pytest
from authlib.integrations.requests_client import OAuth2Session, OAuthError

from harness import PATIENCE, Api

SCOPES = ["events:read", "personal-data:read"]
GRANT = {"grant_type": "client_credentials"}


@pytest.fixture(scope="module", autouse=True)
def patient(server):
    server.admin.write("/api/patients", {"firstName": "Asha", "phone": "+919123400001"})


@pytest.fixture
def client(server):
    return server.admin.write("/api/oauth-clients", {"name": "CRM", "scopes": SCOPES})


@pytest.fixture(params=["client_secret_basic", "client_secret_post"])
def library(request, client):
    with OAuth2Session(
        client["clientId"], client["clientSecret"], token_endpoint_auth_method=request.param, default_timeout=PATIENCE
    ) as library:
        library.trust_env = False
        yield library


def fetch_token(library, server, **options):
    return library.fetch_token(f"{server.url}/oauth/token", **GRANT, **options)


def refusal(library, server, **options):
    with pytest.raises(OAuthError) as raised:
        fetch_token(library, server, **options)
    return raised.value.error


def read_feed(library, server):
    return library.get(f"{server.url}/api/events?after=start&types=PatientRegistered")


def ask(server, form, credentials):
    with Api(server.url) as api:
        return api.post("/oauth/token", data=form, auth=credentials)


def test_a_token_reads_the_feed(library, server):
    token = fetch_token(library, server)
    assert (token["token_type"].lower(), token["expires_in"]) == ("bearer", 3600)
    assert sorted(token["scope"].split(" ")) == SCOPES and "refresh_token" not in token
    assert "Asha" in read_feed(library, server).text


def test_a_narrower_scope_hides_personal_fields(library, server):
    assert fetch_token(library, server, scope="events:read")["scope"] == "events:read"
    reply = read_feed(library, server)
    assert len(reply.json()["items"]) == 1 and "Asha" not in reply.text


def test_an_unknown_scope_is_refused(library, server):
    assert refusal(library, server, scope="events:write") == "invalid_scope"


def test_revoking_a_client_ends_its_tokens(library, server, client):
    fetch_token(library, server)
    assert read_feed(library, server).status_code == 200
    server.admin.write(f"/api/oauth-clients/{client['id']}", method="DELETE")
    assert read_feed(library, server).status_code == 401
    assert refusal(library, server) == "invalid_client"


def test_a_token_may_not_be_cached(server, client):
    reply = ask(server, GRANT, (client["clientId"], client["clientSecret"]))
    assert (reply.status_code, reply.headers["Cache-Control"], reply.headers["Pragma"]) == (200, "no-store", "no-cache")


def test_a_wrong_secret_is_challenged(server, client):
    reply = ask(server, GRANT, (client["clientId"], "wrong"))
    assert (reply.status_code, reply.json()["error"]) == (401, "invalid_client")
    assert reply.headers["WWW-Authenticate"].startswith("Basic ")


@pytest.mark.parametrize(
    ("form", "error"),
    [
        ({"scope": "events:read"}, "invalid_request"),
        ({"grant_type": ["client_credentials"] * 2}, "invalid_request"),
        ({"grant_type": "password"}, "unsupported_grant_type"),
    ],
)
def test_a_bad_request_gets_the_standard_error(server, client, form, error):
    reply = ask(server, form, (client["clientId"], client["clientSecret"]))
    assert (reply.status_code, reply.json()["error"]) == (400, error)


def test_basic_credentials_may_be_percent_encoded(server, client):
    encoded = tuple(client[name].replace("_", "%5F") for name in ("clientId", "clientSecret"))
    assert ask(server, GRANT, encoded).status_code == 200


def test_two_ways_of_authenticating_at_once_are_refused(server, client):
    form = GRANT | {"client_id": client["clientId"], "client_secret": client["clientSecret"]}
    reply = ask(server, form, (client["clientId"], client["clientSecret"]))
    assert (reply.status_code, reply.json().get("error")) == (400, "invalid_request")
