"""oidc-provider-mock on loopback, and a browser's way through it."""

from threading import Thread
from urllib.parse import urlsplit

import flask
import oidc_provider_mock
from werkzeug.serving import make_server

from harness import Api, body_of


class Provider:
    def __init__(self):
        # So it checks the client's secret and redirect address, and insists on a nonce.
        app = oidc_provider_mock.app(require_client_registration=True, require_nonce=True)
        app.before_request(self.note)
        self.requests, self.server = [], make_server("127.0.0.1", 0, app, threaded=True)
        self.url = f"http://127.0.0.1:{self.server.server_port}"
        self.api = Api(self.url)
        Thread(target=self.server.serve_forever, args=[0.02], daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()

    def stop(self):
        self.api.close()
        self.server.shutdown()
        self.server.server_close()

    def note(self):
        self.requests.append((flask.request.path, flask.request.values.to_dict()))

    def last(self, path):
        return [values for asked, values in self.requests if asked == path][-1]

    def connect(self, admin):
        """Makes this the provider of that admin's hospital."""
        back = admin.read("/api/config/sso")["redirectUri"]
        client = body_of(self.api.post("/oauth2/clients", json={"redirect_uris": [back]}))
        secret = {"clientId": client["client_id"], "clientSecret": client["client_secret"]}
        admin.write("/api/config/sso", {"enabled": True, "issuer": self.url} | secret, "PUT")

    def authorize(self, browser, email, slug="care", subject=None, claims=None, **query):
        """Starts a sign-in as that person, and gives the callback's address without going there."""
        subject, claims = subject or f"id-{email}", {"email_verified": True} if claims is None else claims
        body_of(self.api.put(f"/users/{subject}", json={"email": email} | claims))
        return self.answer(browser.get(f"/auth/oidc/{slug}/start", params=query), sub=subject)

    def answer(self, started, **form):
        assert started.status_code == 303, started.text
        assert started.headers["location"].startswith(f"{self.url}/")
        back = self.api.post(started.headers["location"], data=form).headers["location"]
        assert urlsplit(back).netloc == started.url.netloc.decode()
        return back

    def sign_in(self, browser, email, **more):
        return browser.get(self.authorize(browser, email, **more))
