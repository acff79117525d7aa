import os

import pytest

from harness import Server


def pytest_configure():
    path = os.environ.get("CARELINE_BINARY", "")
    if not (os.path.isfile(path) and os.access(path, os.X_OK)):
        raise pytest.UsageError("Set CARELINE_BINARY to the path of a built careline, such as target/debug/careline.")


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """An empty hospital, which one file's tests share."""
    with Server(tmp_path_factory.mktemp("server")) as running:
        yield running
