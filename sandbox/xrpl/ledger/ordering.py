"""The order in which a closing ledger runs its transactions: not the order of their arrival."""

from collections.abc import Collection

from sandbox.xrpl.protocol.addresses import account_id_of, sha512_half
from sandbox.xrpl.protocol.transaction import Transaction


def canonical_order(transactions: Collection[Transaction]) -> list[Transaction]:
    """A hash of the whole set shuffles the accounts. Each runs its own by Sequence, then ticket."""
    if len(transactions) < 2:
        return list(transactions)
    salt = int.from_bytes(tree_hash([tx.hash for tx in transactions])[:20])
    return sorted(
        transactions,
        key=lambda tx: (int.from_bytes(account_id_of(tx.account)) ^ salt, tx.ticket, tx.sequence, tx.hash),
    )


def tree_hash(hashes: list[str], depth: int = 0) -> bytes:
    """The root of the 16-way Merkle tree in which rippled keeps a set of transactions."""
    if not hashes:
        return bytes(32)
    if depth and len(hashes) == 1:
        return bytes.fromhex(hashes[0])
    branches: dict[str, list[str]] = {digit: [] for digit in "0123456789ABCDEF"}
    for tx_hash in hashes:
        branches[tx_hash[depth]].append(tx_hash)
    return sha512_half(b"MIN\0" + b"".join([tree_hash(branch, depth + 1) for branch in branches.values()]))
