"""The two verifications of RFC 9162, sections 2.1.3.2 and 2.1.4.2."""

from hashlib import sha256


def parent(left, right):
    return sha256(b"\x01" + left + right).digest()


def sides(node, last, length):
    """For each hash of a path that climbs from `node`, whether it is on the left. None if the length is wrong."""
    on_left = []
    for _ in range(length):
        if last == 0:
            return None
        on_left.append(node % 2 == 1 or node == last)
        # A node on the right edge has no sibling until it has risen to be a right child.
        while on_left[-1] and node % 2 == 0:
            node, last = node >> 1, last >> 1
        node, last = node >> 1, last >> 1
    return on_left if last == 0 else None


def proves_inclusion(event_hash, index, size, path, root):
    if not 0 <= index < size or (on_left := sides(index, size - 1, len(path))) is None:
        return False
    found = sha256(b"\x00" + event_hash).digest()
    for sibling, left in zip(path, on_left, strict=True):
        found = parent(sibling, found) if left else parent(found, sibling)
    return found == root


def proves_consistency(old_size, new_size, path, old_root, new_root):
    if old_size == new_size:
        return not path and old_root == new_root
    if not path or not 0 < old_size < new_size:
        return False
    # A full tree is a node of the larger one, and the proof leaves it out because the verifier has it.
    start, *rest = [old_root, *path] if old_size.bit_count() == 1 else path
    node, last = old_size - 1, new_size - 1
    while node % 2 == 1:
        node, last = node >> 1, last >> 1
    if (on_left := sides(node, last, len(rest))) is None:
        return False
    old = new = start
    for sibling, left in zip(rest, on_left, strict=True):
        old, new = (parent(sibling, old), parent(sibling, new)) if left else (old, parent(new, sibling))
    return (old, new) == (old_root, new_root)
