"""The duplicate check, on people who share names and street words."""

import pytest

from harness import Server
from made_up_patients import measure


@pytest.mark.parametrize("country", ["IN", "TH"])
def test_strangers_are_let_in_and_second_registrations_are_caught(tmp_path, country):
    with Server(tmp_path) as server:
        refused, recall = measure(server.admin, country, people=450, seed=2)
    assert refused < 0.01
    assert recall >= 0.95
