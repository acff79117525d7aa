"""Prints a hospital's events as they happen, and goes on where it stopped.

Usage: CARELINE_KEY=careline_key_… python3 consumer.py SERVER CURSOR_FILE
"""

import json
import os
import sys
import time
from http.client import HTTPException
from pathlib import Path
from typing import Any
from urllib.error import HTTPError
from urllib.request import Request, urlopen


def handle(event: dict[str, Any]) -> None:
    """Your work goes here. If this program is killed it may see an event again, with the same id."""
    print(event["id"], event["time"], event["type"], event.get("subject", ""), flush=True)


def next_page(server: str, cursor: str) -> Any:
    headers = {"Authorization": f"Bearer {os.environ['CARELINE_KEY']}"}
    while True:
        try:
            with urlopen(Request(f"{server}/api/events?after={cursor}&wait=30", headers=headers), timeout=45) as reply:
                return json.load(reply)
        except (OSError, HTTPException) as error:
            if isinstance(error, HTTPError) and error.code < 500:
                sys.exit(error.read().decode())
            print(f"Trying again: {error}", file=sys.stderr)
            time.sleep(1)


def follow(server: str, saved: Path) -> None:
    cursor = saved.read_text() if saved.exists() else "start"
    while True:
        page = next_page(server, cursor)
        for event in page["items"]:
            handle(event)
        cursor = page["next"]
        draft = saved.with_name(saved.name + ".new")
        draft.write_text(cursor)
        draft.replace(saved)


if __name__ == "__main__":
    if len(sys.argv) != 3 or "CARELINE_KEY" not in os.environ:
        sys.exit(__doc__)
    follow(sys.argv[1], Path(sys.argv[2]))
