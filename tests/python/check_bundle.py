"""Checks a bundle from `careline export`, as docs/auditors/proofs.md describes it, without Careline.

Usage: python3 check_bundle.py BUNDLE_DIR PUBLIC_KEY_HEX
"""

import json
import sys
from datetime import datetime
from hashlib import sha256
from pathlib import Path
from typing import Any

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

# What Python raises when a file is absent, or its JSON has another shape than the documented one.
MALFORMED = (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError)


def require(condition: bool, reason: str) -> None:
    if not condition:
        raise ValueError(reason)


def members(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    # Otherwise another JSON parser could show the one of the two that was not checked.
    require(len(dict(pairs)) == len(pairs), "a member is there twice")
    return dict(pairs)


def event_hash(event: dict[str, Any]) -> bytes:
    require(len(event) <= 6, "it has a member that is not hashed")
    require(type(event["revision"]) is int, "the revision is not a whole number")
    texts = event["stream"], str(event["revision"]), event["id"], event["type"], event["metadata"], event["data"]
    require(all(isinstance(text, str) for text in texts), "a member that must be a string is not")
    return sha256(b"".join(len(field).to_bytes(8, "big") + field for field in map(str.encode, texts))).digest()


def tree_root(hashes: list[bytes]) -> bytes:
    if len(hashes) <= 1:
        return sha256(b"\x00" + hashes[0] if hashes else b"").digest()
    split = 1 << ((len(hashes) - 1).bit_length() - 1)
    return sha256(b"\x01" + tree_root(hashes[:split]) + tree_root(hashes[split:])).digest()


def check_signature(checkpoint: dict[str, Any], key: Ed25519PublicKey) -> None:
    time = datetime.fromisoformat(checkpoint["time"])
    # A fraction is not signed, and a time with no offset would be read in this computer's zone.
    require(time.tzinfo is not None and time.microsecond == 0, "the time is not RFC 3339 in whole seconds")
    require(type(checkpoint["size"]) is int, "the size is not a whole number")
    lines = checkpoint["tenant"], checkpoint["size"], checkpoint["rootHash"], int(time.timestamp())
    message = "careline checkpoint 1\n" + "".join(f"{line}\n" for line in lines)
    try:
        key.verify(bytes.fromhex(checkpoint["signature"]), message.encode("ascii"))
    except InvalidSignature:
        raise ValueError("the signature is not this key's, or the checkpoint was changed") from None


def extend_chain(chains: dict[str, list[bytes]], event: dict[str, Any], tenant: str) -> bytes:
    digest, metadata = event_hash(event), json.loads(event["metadata"])
    chain = chains.setdefault(event["stream"], [])
    require(event["revision"] == len(chain), f"revision {event['revision']} stands where {len(chain)} is due")
    require(metadata["previousHash"] == (chain[-1].hex() if chain else None), "the stream's chain is broken")
    require(metadata["tenant"] == tenant, "the event is another hospital's")
    chain.append(digest)
    return digest


def main(bundle: Path, key_hex: str) -> None:
    place = "the public key"
    try:
        key = Ed25519PublicKey.from_public_bytes(bytes.fromhex(key_hex))
        place = "checkpoint.json"
        checkpoint = json.loads((bundle / place).read_text("utf-8"), object_pairs_hook=members)
        check_signature(checkpoint, key)
        place = "events.jsonl"
        hashes: list[bytes] = []
        chains: dict[str, list[bytes]] = {}
        with (bundle / place).open("rb") as lines:
            for number, line in enumerate(lines, 1):
                place = f"events.jsonl, line {number}"
                event = json.loads(line.decode(), object_pairs_hook=members)
                hashes.append(extend_chain(chains, event, checkpoint["tenant"]))
        place = "events.jsonl"
        require(len(hashes) == checkpoint["size"], f"it has {len(hashes)} events, but {checkpoint['size']} are signed")
        require(tree_root(hashes).hex() == checkpoint["rootHash"], "the tree's root is not the signed one")
    except MALFORMED as error:
        sys.exit(f"Refused: {place}: " + (f"{error} is missing" if isinstance(error, KeyError) else str(error)))
    print(f"Accepted: {len(hashes)} events of hospital {checkpoint['tenant']}, signed at {checkpoint['time']}.")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), sys.argv[2])
