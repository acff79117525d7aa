"""An aiosmtpd server on loopback, which keeps whatever it accepts."""

import asyncio
import socket
from email import message_from_bytes, policy
from threading import Thread

from aiosmtpd.smtp import SMTP

from harness import wait_until

SENDER = "careline@platform.example"


class MailServer:
    """Has its port from the start, and refuses connections until it is up."""

    def __init__(self, up=True, **options):
        self.socket, self.options, self.listener = socket.socket(), options, None
        self.socket.bind(("127.0.0.1", 0))
        self.port = self.socket.getsockname()[1]
        self.accepted, self.turned_away, self.refusals = [], [], {}
        self.loop = asyncio.new_event_loop()
        self.thread = Thread(target=self.loop.run_forever, daemon=True)
        self.thread.start()
        if up:
            self.come_up()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        asyncio.run_coroutine_threadsafe(self.hang_up(), self.loop).result()
        self.loop.call_soon_threadsafe(self.loop.stop)
        self.thread.join()
        self.loop.close()
        self.socket.close()

    def come_up(self):
        listening = self.loop.create_server(self.connection, sock=self.socket)
        self.listener = asyncio.run_coroutine_threadsafe(listening, self.loop).result()

    def connection(self):
        # With no name given, aiosmtpd would look this computer's up.
        return SMTP(self, hostname="mail.example", loop=self.loop, **self.options)

    async def hang_up(self):
        if self.listener:
            self.listener.close()
        sessions = asyncio.all_tasks() - {asyncio.current_task()}
        for session in sessions:
            session.cancel()
        await asyncio.gather(*sessions, return_exceptions=True)

    async def handle_RCPT(self, _server, _session, envelope, address, _options):
        if answer := self.refusals.get(address):
            self.turned_away.append(address)
            return answer
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, _server, _session, envelope):
        self.accepted.append((envelope.rcpt_tos, message_from_bytes(envelope.content, policy=policy.default)))
        return "250 OK"

    def variables(self, url="smtp://127.0.0.1:{port}"):
        return {"CARELINE_SMTP_URL": url.format(port=self.port), "CARELINE_MAIL_FROM": f"Careline <{SENDER}>"}

    def to(self, address):
        return [mail for recipients, mail in self.accepted if address in recipients]

    def wait_for(self, address, number=1):
        """The text of that address's first mail, or of its second, and so on."""
        wait_until(lambda: len(self.to(address)) >= number, f"mail {number} to {address}")
        return self.to(address)[number - 1].get_content()
