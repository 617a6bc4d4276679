"""What an offer traded as it arrived: with other offers, with pools, and through XRP."""

from collections.abc import Container, Iterator
from decimal import Decimal

from msgspec.structs import replace

from sandbox.xrpl.ledger import transactor
from sandbox.xrpl.ledger.entries import Account, Line, Offer, holdings_key
from sandbox.xrpl.ledger.history import History, Record
from sandbox.xrpl.ledger.view import View
from sandbox.xrpl.protocol.amounts import EXACT, XRP, Asset, parse_amount
from state.amounts import exact_sum


def whole_units(asset: Asset, value: Decimal) -> Decimal:
    return value.scaleb(-6) if asset.is_xrp else value


def shrinkage(before: Offer, after: Offer) -> tuple[Decimal, Decimal]:
    """What its owner gave and got."""
    gave, got = EXACT.subtract(before.gets, after.gets), EXACT.subtract(before.pays, after.pays)
    return whole_units(after.gets_asset, gave), whole_units(after.pays_asset, got)


def taken(record: Record, ledger: View) -> tuple[Decimal, Decimal]:
    """What the sender gave and got, from what its counterparties got and gave."""
    gives, gets = (parse_amount(record.tx.fields[name])[0] for name in ("TakerGets", "TakerPays"))
    flows = list(_counterparties_gains(record, ledger))
    return (
        exact_sum(amount for asset, amount in flows if asset == gives),
        exact_sum(amount.copy_negate() for asset, amount in flows if asset == gets),
    )


def _counterparties_gains(record: Record, ledger: View) -> Iterator[tuple[Asset, Decimal]]:
    for change in record.changes:
        before, after = change.before and change.before.entry, change.after
        if isinstance(before, Offer) and isinstance(after, Offer):
            gave, got = shrinkage(before, after)
            yield from ((after.gets_asset, gave.copy_negate()), (after.pays_asset, got))
        elif isinstance(before, Account) and isinstance(after, Account) and after.pool_key:
            yield XRP, whole_units(XRP, Decimal(after.balance_drops - before.balance_drops))
        elif isinstance(before, Line) and isinstance(after, Line):
            for pool in (party for party in after.mentions() if ledger.account(party).pool_key):
                gain = EXACT.subtract(after.held_by(pool), before.held_by(pool))
                yield Asset(after.currency, after.peer_of(pool)), gain


def is_self_trade(record: Record, engines: Container[str]) -> bool:
    """Were the engine's own offers on both legs of a bridge? No other's move can have brought that about."""
    legs = {
        after.gets_asset
        for change in record.changes
        if isinstance(after := change.after, Offer)
        and isinstance(before := change.before and change.before.entry, Offer)
        and after.owner == record.tx.account
        and str(after.sequence) in engines
        and any(shrinkage(before, after))
    }
    return len(legs) > 1


def would_take(history: History, record: Record, ledger_index: int) -> bool:
    """Runs the transaction on an older ledger, less the sender's own offers that it did not meet."""
    sender, met = record.tx.account, {change.key for change in record.changes}
    view = history.view(ledger_index).layer()
    view.parent_close_time = history.ledger(ledger_index).close_time
    for key in list(view.members(holdings_key(sender))):
        if key not in met and isinstance(view.get(key), Offer):
            view.delete_offer(key)
    view.put_account(replace(view.account(sender), sequence=record.tx.sequence))
    return any(
        isinstance(entry, Line) and sender in entry.mentions() and entry != view.get(key)
        for key, entry in transactor.apply(view, record.tx).changes.items()
    )
