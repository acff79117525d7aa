"""Webhooks over https, and the server's own https."""

import shutil
import socket
import ssl
from ipaddress import ip_address

import pytest
from cryptography import x509

from certificates import self_signed
from harness import PATIENCE, Server, wait_until
from receiver import Receiver


def ping(server, url):
    hook = server.admin.write("/api/webhooks", {"url": url})
    return server.admin.write(f"/api/webhooks/{hook['id']}/ping")


def test_only_an_endpoint_with_a_trusted_certificate_for_its_name_is_sent_anything(tmp_path):
    (trusted, roots), (unknown, _) = self_signed(tmp_path, "trusted"), self_signed(tmp_path, "unknown")
    with (
        Server(tmp_path, SSL_CERT_FILE=str(roots)) as server,
        Receiver(tls=trusted) as good,
        Receiver(tls=unknown) as bad,
    ):
        assert ping(server, good.url)["delivered"]
        for url in bad.url, good.url.replace("localhost", "127.0.0.1"):
            assert "certificate" in ping(server, url)["error"]
        assert (len(good.deliveries), len(bad.deliveries)) == (1, 0)


class Site:
    """The files that a server is given, and the certificates that can be put in them."""

    def __init__(self, folder):
        self.certificate, self.key = folder / "served.pem", folder / "served.key"
        self.folder, self.trust = folder, ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        for name in "first", "renewed":
            self.trust.load_verify_locations(self_signed(folder, name, x509.IPAddress(ip_address("127.0.0.1")))[1])
        self.install("first")
        files = {"CARELINE_TLS_CERT": str(self.certificate), "CARELINE_TLS_KEY": str(self.key)}
        self.server = Server(folder, verify=self.trust, **files)

    def install(self, name):
        shutil.copyfile(self.folder / f"{name}.pem", self.certificate)
        shutil.copyfile(self.folder / f"{name}.key", self.key)

    def connect(self):
        host, port = "127.0.0.1", self.server.guest.base_url.port
        return self.trust.wrap_socket(socket.create_connection((host, port), PATIENCE), server_hostname=host)

    def served(self):
        with self.connect() as connection:
            return dict(connection.getpeercert()["subject"][0])["commonName"]


@pytest.fixture
def site(tmp_path):
    site = Site(tmp_path)
    with site.server:
        yield site


def test_the_server_answers_over_https_and_asks_browsers_to_keep_to_it(site):
    reply = site.server.admin.get("/auth/me")
    assert (reply.url.scheme, reply.json()["user"]["email"]) == ("https", "admin@care.example")
    age = reply.headers["strict-transport-security"].split(";")[0]
    assert int(age.removeprefix("max-age=")) > 0
    assert site.server.admin.invite("meera@care.example")["link"].startswith(f"{site.server.url}/")


def test_plain_http_makes_no_such_promise(server):
    assert "strict-transport-security" not in server.admin.get("/auth/me").headers


def test_a_client_that_offers_http_2_is_answered_in_it(site):
    site.trust.set_alpn_protocols(["http/1.1", "h2"])
    settings = bytes([0, 0, 0, 4, 0, 0, 0, 0, 0])
    with site.connect() as connection, connection.makefile("rb") as frames:
        assert connection.selected_alpn_protocol() == "h2"
        connection.sendall(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + settings)
        # All of a frame's head but its length.
        assert frames.read(9)[3:] == settings[3:]


def test_renewed_files_are_taken_without_a_restart(site):
    assert site.served() == "first"
    site.install("renewed")
    wait_until(lambda: site.served() == "renewed", "the new certificate")
    assert site.server.client(site.server.token).get("/auth/me").is_success


@pytest.mark.parametrize("fault", ["garbage", "another key"])
def test_unusable_files_leave_the_old_certificate_until_they_are_mended(site, fault):
    if fault == "garbage":
        for file in site.certificate, site.key:
            file.write_text("not PEM")
    else:
        shutil.copyfile(site.folder / "renewed.pem", site.certificate)
    # The complaint is the only sign that the server has read them.
    wait_until(lambda: "certificate" in (site.folder / "stderr").read_text(), "the server to complain")
    assert site.served() == "first"
    site.install("renewed")
    wait_until(lambda: site.served() == "renewed", "the new certificate")
