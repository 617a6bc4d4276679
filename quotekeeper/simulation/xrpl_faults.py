"""What can go wrong on the XRP Ledger alone."""

from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from functools import partial

import orjson

from quotekeeper.simulation.faults import COMMON, Fault, outage
from quotekeeper.simulation.stage import Stage
from quotekeeper.simulation.xrpl import XRP, XrplWorld, token_of
from quotekeeper.virtual.network import Parcel
from sandbox.xrpl.ledger.funds import BASE_FEE_DROPS
from sandbox.xrpl.market import cancel, drops, payment
from sandbox.xrpl.protocol import flags
from sandbox.xrpl.protocol.amounts import Json

FALSE_RESULTS = (
    "telINSUF_FEE_P",
    "tefPAST_SEQ",
    "terPRE_SEQ",
    "tecUNFUNDED_OFFER",
    "telCAN_NOT_QUEUE_FULL",
    "temMALFORMED",
)
SUBMIT = b'"command":"submit"'


def _answer_instead(stage: Stage[XrplWorld], is_hit: Callable[[Parcel], bool], answer: Json) -> None:
    """For a spell, the server answers so, and does not carry the request out."""

    def intercept(parcel: Parcel) -> list[Parcel]:
        if not parcel.outbound or parcel.socket is None or not is_hit(parcel):
            return [parcel]
        reply = {"id": orjson.loads(parcel.data)["id"], "type": "response", **answer}
        parcel.socket.push(orjson.dumps(reply), parcel.data)
        return []

    stage.filter_for(stage.spell_s(), intercept)


def false_success(stage: Stage[XrplWorld]) -> None:
    answer = {"status": "success", "result": {"engine_result": "tesSUCCESS"}}
    _answer_instead(stage, lambda parcel: SUBMIT in parcel.data and stage.random.random() < 0.5, answer)


def false_refusal(stage: Stage[XrplWorld]) -> None:
    def falsify(parcel: Parcel) -> list[Parcel]:
        if SUBMIT not in (parcel.answers or b""):
            return [parcel]
        code = stage.random.choice(FALSE_RESULTS).encode()
        return [replace(parcel, data=parcel.data.replace(b"tesSUCCESS", code))]

    stage.filter_for(stage.spell_s(), falsify)


def lost_submit_replies(stage: Stage[XrplWorld]) -> None:
    stage.filter_for(stage.spell_s(), lambda parcel: [] if SUBMIT in (parcel.answers or b"") else [parcel])


def busy_server(stage: Stage[XrplWorld]) -> None:
    url = stage.random.choice(list(stage.world.servers.nodes))
    answer = {"status": "error", "error": stage.random.choice(("slowDown", "tooBusy", "notSynced"))}
    _answer_instead(stage, lambda parcel: parcel.url == url, answer)


def stale_server(stage: Stage[XrplWorld]) -> None:
    node = stage.random.choice(list(stage.world.servers.nodes.values()))
    stage.set_for(stage.spell_s(), node, "lag_ledgers", stage.random.choice((1, 3, 100)), 0)


def history_gap(stage: Stage[XrplWorld]) -> None:
    """Servers come back from an outage without the ledgers that closed during it, some of them for good."""
    world, random = stage.world, stage.random
    down_s = world.pace_s * random.uniform(2, 4)

    def forget() -> None:
        for url, node in world.servers.nodes.items():
            if random.random() < 0.8:
                world.keep_history_from(url, node.validated_index)
                if random.random() < 0.3:
                    stage.later(stage.spell_s(), partial(world.keep_history_from, url, 0))

    stage.later(down_s, forget)
    outage(stage, down_s)


def fee_spike(stage: Stage[XrplWorld]) -> None:
    fee = BASE_FEE_DROPS * stage.random.choice((3, 50, 1000))
    stage.set_for(stage.spell_s(), stage.world.node, "open_ledger_fee_drops", fee, BASE_FEE_DROPS)


def deposit(stage: Stage[XrplWorld]) -> None:
    world, book = stage.world, stage.random.choice(stage.world.books)
    amounts: tuple[str | Json, ...] = ("1", drops(25), book.tokens("12.345678901234"))
    world.client.submit(book.traders[0], payment(world.maker, stage.random.choice(amounts)))


def withdrawal(stage: Stage[XrplWorld]) -> None:
    world, book = stage.world, stage.random.choice(stage.world.books)
    share = Decimal(stage.random.choice((10, 90, 99))) / 100
    amounts: tuple[str | Json, ...] = (
        drops(world.spendable(XRP) * share),
        book.tokens(world.spendable(token_of(book)) * share),
    )
    world.client.submit(world.maker, payment(book.traders[0], stage.random.choice(amounts)))


def clawback(stage: Stage[XrplWorld]) -> None:
    world, book = stage.world, stage.random.choice(stage.world.books)
    amount = book.tokens(stage.random.choice((3, 10**4))) | {"issuer": world.maker.address}
    world.client.submit(world.issuer, {"TransactionType": "Clawback", "Amount": amount})


def freeze(stage: Stage[XrplWorld]) -> None:
    world, book = stage.world, stage.random.choice(stage.world.books)
    line = {"TransactionType": "TrustSet", "LimitAmount": book.tokens(0) | {"issuer": world.maker.address}}
    world.client.submit(world.issuer, line | {"Flags": flags.TF_SET_FREEZE})
    thaw = partial(world.client.submit, world.issuer, line | {"Flags": flags.TF_CLEAR_FREEZE})
    stage.later(stage.spell_s(), thaw)


def another_signer(stage: Stage[XrplWorld]) -> None:
    """It takes a Sequence, at once or in the middle of the engine's next wave."""
    world, random, book = stage.world, stage.random, stage.random.choice(stage.world.books)
    choices = [{"TransactionType": "AccountSet"}, book.ask(3, "4.3"), book.bid(3, "4.26"), book.bid(2, 3)]
    choices += [cancel(int(order.venue_id)) for order in world.resting()[:2]]
    waiting = [partial(world.client.submit, world.maker, random.choice(choices))]

    def act() -> None:
        if waiting:
            waiting.pop()()

    def cut_in(parcel: Parcel) -> list[Parcel]:
        if waiting and parcel.outbound and SUBMIT in parcel.data and random.random() < 0.6:
            stage.timeline.after(parcel.delay_s, act)
        return [parcel]

    wait_s = random.choice((0, 6))
    stage.filter_for(wait_s, cut_in)
    stage.later(wait_s, act)


FAULTS: tuple[Fault, ...] = (
    *COMMON,
    false_success,
    false_refusal,
    lost_submit_replies,
    busy_server,
    stale_server,
    history_gap,
    fee_spike,
    deposit,
    withdrawal,
    clawback,
    freeze,
    another_signer,
    another_signer,
)
