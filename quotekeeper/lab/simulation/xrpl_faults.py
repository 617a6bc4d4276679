"""What can go wrong on the XRP Ledger alone."""

from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from functools import partial

import orjson

from quotekeeper.lab.simulation.faults import COMMON, Fault, outage
from quotekeeper.lab.simulation.stage import Stage
from quotekeeper.lab.simulation.xrpl import QUIET_LEDGER_SIZE, XrplWorld, token_of
from quotekeeper.lab.simulation.xrpl_setup import XRP
from quotekeeper.lab.virtual.network import Parcel
from sandbox.xrpl.ledger.funds import BASE_FEE_DROPS
from sandbox.xrpl.limits import ClioLimit, Limit, QuotaLimit, RippledLimit
from sandbox.xrpl.market import cancel, drops, payment
from sandbox.xrpl.node import Node
from sandbox.xrpl.protocol import flags
from sandbox.xrpl.protocol.amounts import Json
from sandbox.xrpl.rpc.clio import FORWARDING_ERRORS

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


def _any_server(stage: Stage[XrplWorld]) -> Node:
    """The one that the gateway is on, if it is on any."""
    nodes = stage.world.servers.nodes
    return nodes[stage.random.choice([link.url for link in stage.network.links("gateway")] or list(nodes))]


def stale_server(stage: Stage[XrplWorld], seconds: float | None = None) -> None:
    lag = stage.random.choice((1, 3, 100))
    stage.set_for(seconds or stage.spell_s(), _any_server(stage), "lag_ledgers", lag, 0)


def refusing_server(stage: Stage[XrplWorld], seconds: float | None = None) -> None:
    """It reads well, and passes no submission on."""
    error = stage.random.choice(sorted(FORWARDING_ERRORS))
    stage.set_for(seconds or stage.spell_s(), _any_server(stage).behaviour, "forwarding_error", error, "")


def loaded_server(stage: Stage[XrplWorld], seconds: float | None = None) -> None:
    factor = Decimal(stage.random.choice(("1.25", "1.25", "4")))
    stage.set_for(seconds or stage.spell_s(), _any_server(stage).behaviour, "load_factor", factor, Decimal(1))


def rate_limit(stage: Stage[XrplWorld], seconds: float | None = None) -> None:
    """Others at the same address have used most of it."""
    limits: tuple[Limit, ...] = (ClioLimit(5), RippledLimit(300, 900), QuotaLimit(10, penalty_s=40))
    server = _any_server(stage)
    usual = stage.world.usual_limits.get(server)
    stage.set_for(seconds or stage.spell_s(), server.behaviour, "limit", stage.random.choice(limits), usual)


def late_validation(stage: Stage[XrplWorld], seconds: float | None = None) -> None:
    stage.set_for(seconds or stage.spell_s(), _any_server(stage).behaviour, "validation_lag_s", 0.3, 0)


def full_ledgers(stage: Stage[XrplWorld], seconds: float | None = None) -> None:
    """Others leave so little room that most of a wave is queued, or refused."""
    node = stage.world.node
    node.expect_ledger_size(stage.random.choice((2, 5)), grows=False)
    stage.later(seconds or stage.spell_s(), partial(node.expect_ledger_size, QUIET_LEDGER_SIZE))


def sweep(stage: Stage[XrplWorld]) -> None:
    """One trader moves a market 3%, through our quotes, and books are slow to read just then."""
    traders = stage.random.choice(list(stage.world.traders.values()))
    traders.price = round(traders.price * Decimal(stage.random.choice(("1.03", "0.97"))), 8)
    traders.quote()

    def delay(parcel: Parcel) -> list[Parcel]:
        return [replace(parcel, delay_s=0.15) if b"book_offers" in (parcel.answers or b"") else parcel]

    stage.filter_for(2 * stage.world.pace_s, delay)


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


def fee_spike(stage: Stage[XrplWorld], seconds: float | None = None) -> None:
    fee = BASE_FEE_DROPS * stage.random.choice((3, 50, 1000))
    stage.set_for(seconds or stage.spell_s(), stage.world.node, "open_ledger_fee_drops", fee, BASE_FEE_DROPS)


def deposit(stage: Stage[XrplWorld]) -> None:
    world, book = stage.world, stage.random.choice(stage.world.books)
    amounts: tuple[str | Json, ...] = ("1", drops(25), book.tokens("12.345678901234"))
    world.client.submit(book.traders[0], payment(world.maker, stage.random.choice(amounts)))


def withdrawal(stage: Stage[XrplWorld], percent: int | None = None) -> None:
    world, book = stage.world, stage.random.choice(stage.world.books)
    share = Decimal(percent or stage.random.choice((10, 90, 99))) / 100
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
    refusing_server,
    loaded_server,
    rate_limit,
    late_validation,
    full_ledgers,
    sweep,
    history_gap,
    fee_spike,
    deposit,
    withdrawal,
    clawback,
    freeze,
    another_signer,
    another_signer,
)
