"""The server's proofs lead to roots that an auditor has from elsewhere: a bundle, or a signed checkpoint."""

import random
from itertools import combinations_with_replacement

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from check_bundle import check_signature, event_hash, tree_root
from merkle import proves_consistency, proves_inclusion
from workload import Workload

EDGES = [1, 2, 1023, 1024, 1025, 2048, 2049, 3072]


class History:
    def __init__(self, server):
        self.admin = server.admin
        self.checkpoints = [self.admin.write("/api/audit/checkpoints")]
        work = Workload(self.admin)
        for rows in (700, 3100):
            work.await_import(work.start_import(rows))
            self.checkpoints.append(self.admin.write("/api/audit/checkpoints"))
        bundle = server.export()
        self.checkpoints.append(bundle.checkpoint)
        self.key = Ed25519PublicKey.from_public_bytes(bytes.fromhex(bundle.public_key))
        self.hashes = [event_hash(event) for event in bundle.events]
        self.size = len(self.hashes)
        assert self.size > 3100
        # The range is fixed, so that the choice does not depend on how many traces this run happened to leave.
        self.sizes = sorted({*EDGES, *random.Random(1).sample(range(3, 3100), 12), self.size})
        self.roots = {size: tree_root(self.hashes[:size]) for size in self.sizes}

    def inclusion_path(self, number, size, root):
        proof = self.admin.read("/api/audit/proofs/inclusion", number=number, size=size)
        assert (proof["leafIndex"], proof["treeSize"], proof["rootHash"]) == (number - 1, size, root.hex())
        assert proof["eventHash"] == self.hashes[number - 1].hex()
        return [bytes.fromhex(step) for step in proof["path"]]

    def consistency_path(self, old, new, old_root, new_root):
        proof = self.admin.read("/api/audit/proofs/consistency", **{"from": old, "to": new})
        assert (proof["from"], proof["to"]) == (old, new)
        assert (proof["fromRootHash"], proof["toRootHash"]) == (old_root.hex(), new_root.hex())
        return [bytes.fromhex(step) for step in proof["path"]]

    def includes(self, number, size, root):
        path = self.inclusion_path(number, size, root)
        return proves_inclusion(self.hashes[number - 1], number - 1, size, path, root)

    def extends(self, old, new, old_root, new_root):
        return proves_consistency(old, new, self.consistency_path(old, new, old_root, new_root), old_root, new_root)

    def signed_roots(self):
        for checkpoint in self.checkpoints:
            check_signature(checkpoint, self.key)
        return [(checkpoint["size"], bytes.fromhex(checkpoint["rootHash"])) for checkpoint in self.checkpoints]


@pytest.fixture(scope="module")
def history(server):
    return History(server)


def flipped(digest):
    return bytes([digest[0] ^ 1]) + digest[1:]


def corruptions(path):
    for index, step in enumerate(path):
        yield [*path[:index], flipped(step), *path[index + 1 :]]
        yield path[:index] + path[index + 1 :]
    yield [*path, path[-1]]
    yield path[::-1]
    yield []


def test_the_trail_gives_the_bundles_numbers_and_hashes(history):
    trail = history.admin.read_all("/api/audit/events")[: history.size]
    assert [(item["number"], bytes.fromhex(item["hash"])) for item in trail] == list(enumerate(history.hashes, 1))


def test_checkpoints_sign_the_bundles_roots(history):
    signed = history.signed_roots()
    assert len(dict(signed)) == 4
    assert signed == [(size, tree_root(history.hashes[:size])) for size, _ in signed]


def test_checkpoints_are_listed_newest_first(history):
    listed = history.admin.read_all("/api/audit/checkpoints")
    assert [each for each in listed if each in history.checkpoints[:3]] == history.checkpoints[2::-1]


def test_inclusion_at_edge_and_random_sizes(history):
    choose = random.Random(2)
    for size, root in history.roots.items():
        edges = [edge for edge in EDGES if edge < size] if size in (*EDGES, history.size) else []
        for number in {1, size, choose.randint(1, size), *edges}:
            assert history.includes(number, size, root), (number, size)


def test_consistency_between_edge_and_random_sizes(history):
    choose = random.Random(3)
    edge_pairs = combinations_with_replacement([*EDGES, history.size], 2)
    random_pairs = [sorted([size, choose.choice(history.sizes)]) for size in history.sizes * 2]
    for old, new in [*edge_pairs, *random_pairs]:
        assert history.extends(old, new, history.roots[old], history.roots[new]), (old, new)


def test_proofs_lead_to_signed_checkpoints(history):
    for (old, old_root), (new, new_root) in combinations_with_replacement(history.signed_roots(), 2):
        assert history.extends(old, new, old_root, new_root), (old, new)
        assert history.includes(old, new, new_root), (old, new)


@pytest.mark.parametrize(("number", "size"), [(1, 1023), (1024, 2049), (3072, 3072)])
def test_a_corrupted_inclusion_proof_is_refused(history, number, size):
    leaf, index, root = history.hashes[number - 1], number - 1, history.roots[size]
    path = history.inclusion_path(number, size, root)
    assert proves_inclusion(leaf, index, size, path, root)
    assert not any(proves_inclusion(leaf, index, size, bad, root) for bad in corruptions(path))
    assert not proves_inclusion(flipped(leaf), index, size, path, root)
    assert not proves_inclusion(leaf, index ^ 1, size, path, root)
    assert not proves_inclusion(leaf, index, size, path, flipped(root))


@pytest.mark.parametrize(("old", "new"), [(1023, 1025), (1024, 2049), (2049, 3072)])
def test_a_corrupted_consistency_proof_is_refused(history, old, new):
    old_root, new_root = history.roots[old], history.roots[new]
    path = history.consistency_path(old, new, old_root, new_root)
    assert proves_consistency(old, new, path, old_root, new_root)
    assert not any(proves_consistency(old, new, bad, old_root, new_root) for bad in corruptions(path))
    assert not proves_consistency(old, new, path, flipped(old_root), new_root)
    assert not proves_consistency(old, new, path, old_root, flipped(new_root))
