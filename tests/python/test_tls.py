"""Webhooks over https."""

import ssl
from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from harness import Server
from receiver import Receiver


def self_signed(folder, name):
    """A server's context for `localhost`, and the file of its certificate."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    builder = x509.CertificateBuilder(subject, subject, key.public_key(), 1, now - timedelta(1), now + timedelta(1))
    certificate = builder.add_extension(x509.SubjectAlternativeName([x509.DNSName("localhost")]), critical=False)
    public, private = folder / f"{name}.pem", folder / f"{name}.key"
    public.write_bytes(certificate.sign(key, SHA256()).public_bytes(Encoding.PEM))
    private.write_bytes(key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()))
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(public, private)
    return context, public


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
