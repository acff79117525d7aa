"""The media streams, with an independent WebSocket client and the vendors' own signatures."""

import pytest

from switchboard import Switchboard
from voice import Caller, Services, answer_with, calls, says


@pytest.mark.parametrize("vendor", ["TWILIO", "PLIVO"])
def test_a_caller_is_heard_answered_and_hung_up_on(server, vendor):
    with Switchboard([server], None) as board, Services() as services:
        board.connect(server.admin)
        services.connect(server.admin)
        template = answer_with(server.admin, vendor)
        services.turns += [says("You said yes."), calls("end_call", say="Goodbye.")]

        caller = Caller(server.admin, board, vendor, "+919876500001")
        caller.listen()
        caller.say()
        # Three words of a tenth of a second each, and the resampler's tail.
        assert 2400 <= len(caller.listen()) < 2800
        caller.say()
        caller.listen()
        lead = caller.hang_up()

    said = [line["content"] for line in lead["metaData"]["transcription"]]
    assert (said, lead["outcome"]) == (["Hello.", "Yes", "You said yes.", "Yes", "Goodbye."], "COMPLETED")
    server.admin.write(f"/api/dialer/templates/{template}", method="DELETE")
