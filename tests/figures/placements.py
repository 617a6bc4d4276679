"""Network failures during placement, and races between cancel and fill, counted from the sandbox's record.

Each trial is a new engine, with all four real cores, on a virtual clock. Its number is its seed.
"""

import random
from collections import Counter
from decimal import Decimal
from itertools import cycle, islice

import click

from quotekeeper import Intent
from quotekeeper.lab.stages.xrpl_record import read_history, read_record
from tests.actors.rig import Rig, quotes
from tests.figures.faults import FAULTS, KINDS
from tests.figures.report import Figure, conclude, none_of

PRICES = {"xrpl": (["1.42", "1.41"], ["1.44", "1.45"]), "polymarket": (["0.45", "0.44"], ["0.55", "0.56"])}
LEDGER_S = 4
WATCH_S = 120  # beyond every wait, retry and ledger window, and through a check of the books
LONGEST_MUTE_S = 25


def placement_trial(venue, kind, seed, meddle=lambda rig: None):
    """Asks for one to four quotes, each of its own size. Returns a count of all that went wrong."""
    chance = random.Random(seed)
    bids, asks = PRICES[venue]
    wanted = {
        Decimal(10 + n): price for n, price in enumerate(chance.sample(bids + asks, chance.randint(1, 4)))
    }
    sides = ([(price, size) for size, price in wanted.items() if price in side] for side in (bids, asks))
    with Rig(venue=venue) as rig:
        meddle(rig)
        fault = FAULTS[venue](rig, kind, chance, spared=chance.randrange(len(wanted)))
        if chance.random() < 0.5:
            mute_stream(rig, chance.uniform(1, LONGEST_MUTE_S))
        rig.want(quotes(*sides))
        watch(rig, chance)
        placed = Counter(SIZES_PLACED[venue](rig))
        resting = rig.other.open_orders()
        tended = {order.venue_id for order in rig.stored_orders if order.is_live and order.is_managed}
        return Counter(
            failures=int(fault.struck),
            requests=len(wanted),
            orders=placed.total(),
            doubled=sum(count > 1 for count in placed.values()),
            missing=len(wanted.keys() - placed.keys()),
            abandoned=len(resting - tended),
            unsound=int(not is_sound(rig)),
        )


def race_trial(seed, meddle=lambda rig: None):
    """An offer fills, in whole or in part, in the ledger of its cancel and just ahead of it."""
    chance = random.Random(seed)
    with Rig() as rig:
        meddle(rig)
        [order] = rig.rest(chance.choice([quotes(bids=["1.42"]), quotes(asks=["1.44"])]))
        rig.want(Intent())
        if chance.random() < 0.5:
            mute_stream(rig, chance.uniform(1, LONGEST_MUTE_S))
        rig.fill(order, chance.choice([order.size, chance.randint(1, 9)]))
        watch(rig, chance)
        trades = read_record(rig.other.client, rig.other.cast.maker.address).trades
        moved = {trade: abs(amounts["XRP"]) for trade, amounts in trades.items() if amounts["XRP"]}
        booked = [(fill.activity_id, fill.base_amount) for fill in rig.fills]
        fill, cancel = history(rig)[-2:]
        is_race = fill["hash"] in moved and fill["ledger_index"] == cancel["ledger_index"]
        return Counter(
            failures=int(is_race and cancel["tx_json"]["TransactionType"] == "OfferCancel"),
            missed=int(booked != list(moved.items())),
            unsound=int(not is_sound(rig)),
        )


def mute_stream(rig, for_s):
    """Without it, the stream often settles the matter before verification can."""
    mend = rig.filter(lambda parcel: [parcel] if parcel.outbound or parcel.answers or parcel.method else [])
    rig.network.timeline.after(for_s, mend)


def watch(rig, chance):
    rig.advance(chance.uniform(0, LEDGER_S))
    for _ in range(WATCH_S // LEDGER_S):
        rig.other.close_ledger()
        rig.advance(LEDGER_S)


def is_sound(rig):
    return rig.books_match and rig.mode == "NORMAL" and not rig.held


def history(rig):
    return list(read_history(rig.other.client, rig.other.cast.maker.address))


def sizes_placed_on_xrpl(rig):
    for tx in (entry["tx_json"] for entry in history(rig)):
        if tx["TransactionType"] == "OfferCreate":
            [drops] = (amount for amount in (tx["TakerGets"], tx["TakerPays"]) if isinstance(amount, str))
            yield Decimal(drops).scaleb(-6)


def sizes_placed_on_polymarket(rig):
    wallet = rig.other.sandbox.maker.wallet.lower()
    return (order.size for order in rig.other.exchange.orders.values() if order.wallet == wallet)


SIZES_PLACED = {"xrpl": sizes_placed_on_xrpl, "polymarket": sizes_placed_on_polymarket}
WRONGS = {
    "doubled": "requests with two orders or more",
    "missing": "requests with no order",
    "abandoned": "live orders abandoned",
    "missed": "fills missed or misbooked",
    "unsound": "trials that ended with unequal books, a review or a mode other than NORMAL",
}


def summary(title, trials, *wrongs):
    total = sum(trials, Counter())
    yield Figure(title, f"{total['failures']:,}", f"{len(trials):,}", total["failures"] == len(trials))
    if requests := total["requests"]:
        yield Figure(
            "  orders", f"{total['orders']:,}", f"{requests:,} requests", total["orders"] == requests
        )
    for wrong in (*wrongs, "unsound"):
        yield none_of(f"  {WRONGS[wrong]}", total[wrong])
        if seeds := [seed for seed, trial in enumerate(trials) if trial[wrong]]:
            yield Figure("    seeds", str(seeds[:20]))


def placements(venue, kinds, count, title):
    trials = [placement_trial(venue, kind, seed) for seed, kind in enumerate(islice(cycle(kinds), count))]
    return summary(title, trials, "doubled", "missing", "abandoned")


def figures(failures, comparisons):
    for venue in FAULTS:
        yield from placements(venue, KINDS, failures, f"network failures on {venue}")
    yield from summary("cancel races", [race_trial(seed) for seed in range(comparisons)], "missed")
    yield from placements("xrpl", ["reply lost"], comparisons, "lost replies")
    yield from placements("xrpl", ["false refusal"], comparisons, "false refusals")


@click.command(help=__doc__)
@click.option("--failures", type=click.IntRange(1), default=1000, show_default=True, help="On each venue.")
@click.option("--comparisons", type=click.IntRange(1), default=100, show_default=True, help="Of each kind.")
def main(failures, comparisons):
    conclude(figures(failures, comparisons))


if __name__ == "__main__":
    main()
