"""What a transaction's metadata says of one account, whoever sent it and whatever its type."""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from gateway.xrpl.assets import XRP, token_name
from gateway.xrpl.values import Json, asset_of, from_drops, listed, number, text, unix_time, value_of, whole
from state.amounts import EXACT, ZERO, exact_sum

CREATED, MODIFIED, DELETED = "CreatedNode", "ModifiedNode", "DeletedNode"
LSF_AMM_LINE = 0x1000000
# A token amount is rounded to 16 digits at each step of a trade. This allows for a hundred steps.
ROUNDING_SHARE = Decimal("1e-13")

Node = tuple[str, str, Json, Json]  # what was done, the entry's type, its fields, and those that were changed


def nodes(meta: Json) -> Iterator[Node]:
    for wrapper in listed(meta["AffectedNodes"]):
        ((action, node),) = wrapper.items()
        kind, before = text(node["LedgerEntryType"]), node.get("PreviousFields", {})
        if action not in (CREATED, MODIFIED, DELETED) or type(before) is not dict:
            raise ValueError(f"{action!r:.40} is not a change to an entry")
        if action == CREATED:
            yield action, kind, node["NewFields"], before
        elif before or action == DELETED:  # otherwise it was only linked to the transaction
            yield action, kind, node["FinalFields"], before


class OfferChange(NamedTuple):
    action: str
    sequence: int
    gives: str
    gets: str
    gave: Decimal
    got: Decimal
    gives_left: Decimal
    gets_left: Decimal
    expires_at: int | None


class Effects:
    def __init__(self, meta: Json, account: str) -> None:
        self.balance_changes: dict[str, Decimal] = {}
        self.offers: list[OfferChange] = []
        self.sequences_used = range(0)  # its end is the account's next Sequence, if its root was changed
        self._account = account
        self._largest: dict[str, Decimal] = {}
        self._other_offers: list[tuple[Json, Json]] = []
        self._other_lines: list[tuple[str, Json, Json]] = []
        for action, kind, fields, before in nodes(meta):
            if kind == "AccountRoot":
                self._read_root(action, fields, before)
            elif kind == "RippleState":
                self._read_line(action, fields, before)
            elif kind == "Offer":
                self._read_offer(action, fields, before)

    def rounding_limit(self, asset: str) -> Decimal:
        """The most by which the ledger's own rounding can set two records of one trade apart."""
        return ZERO if asset == XRP else self._largest.get(asset, ZERO) * ROUNDING_SHARE

    def paid_to_makers(self, token: str) -> Decimal:
        """How much of a token offers and pools received. A bridge can lead through one of our own."""
        amounts = [offer.got for offer in self.offers if offer.gets == token]
        for fields, before in self._other_offers:
            if "TakerPays" in before and asset_of(fields["TakerPays"]) == token:
                amounts.append(offer_side(fields, before, "TakerPays")[0])
                self._note_size(token, value_of(before["TakerPays"]))
        for action, fields, before in self._other_lines:
            if fields.get("Flags", 0) & LSF_AMM_LINE:
                for asset, change, size in _line_sides(action, fields, before).values():
                    if asset == token:
                        amounts.append(change)
                        self._note_size(token, size)
        return exact_sum(amounts)

    def _read_root(self, action: str, fields: Json, before: Json) -> None:
        if text(fields["Account"]) != self._account:
            return
        following = whole(fields.get("Sequence", 0))
        self.sequences_used = range(whole(before.get("Sequence", following)), following)
        if action == CREATED:
            self._change(XRP, from_drops(fields.get("Balance", "0")))
        elif "Balance" in before:
            self._change(XRP, EXACT.subtract(from_drops(fields["Balance"]), from_drops(before["Balance"])))

    def _read_line(self, action: str, fields: Json, before: Json) -> None:
        if self._account in (text(fields["LowLimit"]["issuer"]), text(fields["HighLimit"]["issuer"])):
            asset, change, size = _line_sides(action, fields, before)[self._account]
            self._change(asset, change)
            self._note_size(asset, size)
        else:
            self._other_lines.append((action, fields, before))

    def _read_offer(self, action: str, fields: Json, before: Json) -> None:
        if text(fields["Account"]) != self._account:
            self._other_offers.append((fields, before))
            return
        gives, gets = asset_of(fields["TakerGets"]), asset_of(fields["TakerPays"])
        gave, gives_left = offer_side(fields, before, "TakerGets")
        got, gets_left = offer_side(fields, before, "TakerPays")
        self._note_size(gives, gave + gives_left)
        self._note_size(gets, got + gets_left)
        sequence, expires_at = whole(fields["Sequence"]), unix_time(fields.get("Expiration"))
        self.offers.append(
            OfferChange(action, sequence, gives, gets, gave, got, gives_left, gets_left, expires_at)
        )

    def _change(self, asset: str, amount: Decimal) -> None:
        if amount:
            self.balance_changes[asset] = EXACT.add(self.balance_changes.get(asset, ZERO), amount)

    def _note_size(self, asset: str, size: Decimal) -> None:
        self._largest[asset] = max(size, self._largest.get(asset, ZERO))


def offer_side(fields: Json, before: Json, name: str) -> tuple[Decimal, Decimal]:
    """How much of one side of an offer was traded, and how much is left. Dust can change one side alone."""
    left = value_of(fields[name])
    return EXACT.subtract(value_of(before[name]), left) if name in before else ZERO, left


def _line_sides(action: str, fields: Json, before: Json) -> dict[str, tuple[str, Decimal, Decimal]]:
    """For each party: the asset, its change, and the size of the balance, which is signed for the low one."""
    low, high = text(fields["LowLimit"]["issuer"]), text(fields["HighLimit"]["issuer"])
    currency, balance = text(fields["Balance"]["currency"]), number(fields["Balance"]["value"])
    earlier = ZERO if action == CREATED else number((fields | before)["Balance"]["value"])
    change, size = EXACT.subtract(balance, earlier), max(abs(balance), abs(earlier))
    return {
        low: (token_name(currency, high), change, size),
        high: (token_name(currency, low), change.copy_negate(), size),
    }
