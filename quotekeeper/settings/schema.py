"""Every table of the settings file. A key's default is that of the dataclass which its table fills."""

import re
from collections.abc import Callable
from decimal import Decimal
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator

from actors.config import Limits, Timing, Truth
from actors.shell import wiring
from gateway.paper.queue import Assumption
from gateway.polymarket import settings as polymarket
from gateway.polymarket.venue import PolymarketVenue
from gateway.venue import VerificationLimits
from gateway.xrpl import settings as xrpl
from gateway.xrpl.addresses import is_address
from gateway.xrpl.venue import XrplVenue
from planner.policy import Policy
from quotekeeper.settings.errors import SECRET_SHAPE
from quotekeeper.settings.tables import Table, types_of
from quotekeeper.settings.values import Amount, Count, Line, Positive, Retries, Seconds, between, rule

MAX_MARKETS = wiring.MAX_MARKETS
LONGEST_NAME = 80
HOST_AND_PORT = re.compile(
    r"(?:\[([0-9a-fA-F:.]+)\]|([A-Za-z0-9_-]{1,63}(?:\.[A-Za-z0-9_-]{1,63})*)):(\d{1,5})"
)
STRICTER = {float: Seconds, int: Count, Decimal: Amount, Decimal | None: Positive}


def _strictly(configured: Callable[..., object], *left_out: str) -> dict[str, Any]:
    return {key: STRICTER.get(kind, kind) for key, kind in types_of(configured, *left_out).items()}


def _host_and_port(address: str) -> tuple[str, int]:
    parts = HOST_AND_PORT.fullmatch(address)
    if not parts or int(parts[3]) > 65535:
        raise ValueError('write a host and a port, such as "127.0.0.1:9464"')
    return parts[1] or parts[2], int(parts[3])


def _url(*schemes: str) -> Any:
    def check(url: str) -> str:
        try:
            parts = urlsplit(url)
            if parts.scheme in schemes and parts.hostname and parts.port != 0 and " " not in url:
                return parts.scheme + url[len(parts.scheme) :]
        except ValueError:
            pass
        raise ValueError(f"write an address that starts with {schemes[0]}:// or {schemes[1]}://")

    return Annotated[Line, AfterValidator(check)]


def _several(kind: Any) -> Any:
    return Annotated[tuple[kind, ...], rule(len, "list at least one")]


def _is_variable_name(name: str) -> bool:
    return name.isascii() and name.isidentifier() and not SECRET_SHAPE.search(name)


VariableName = Annotated[
    str, rule(_is_variable_name, 'write the name of a variable, such as "QUOTEKEEPER_SECRET"')
]
KIND = Table({"kind": Literal["xrpl", "polymarket"]}, required=["kind"], takes_any_key=True)
ANY_VENUE = {
    **KIND.types,
    "allow_real_orders": bool,
    "secret_env": VariableName,
    "secret_file": Line,
}
EthereumAddress = Annotated[str, rule(polymarket.ADDRESS.fullmatch, "write 0x and 40 hexadecimal digits")]
VENUES = {
    "xrpl": Table(
        _strictly(XrplVenue, "markets", "markets_only", "limits")
        | ANY_VENUE
        | {
            "network": Literal[xrpl.NETWORKS],
            "urls": _several(_url("ws", "wss")),
            "account": Annotated[
                str, rule(is_address, "write the account's whole address, from its first r")
            ],
            "offer_lifetime_s": Annotated[int, between(xrpl.MIN_OFFER_LIFETIME_S, 31_536_000)],
            "ledger_window": Annotated[int, between(xrpl.LEDGER_WINDOWS[0], xrpl.LEDGER_WINDOWS[-1])],
        },
        required=["network", "urls", "account"],
    ),
    "polymarket": Table(
        _strictly(PolymarketVenue, "markets", "limits", "post_only", "taking_markets", "sends_heartbeats")
        | ANY_VENUE
        | {
            "network": Literal[polymarket.NETWORKS],
            "urls": _several(_url("http", "https")),
            "socket_url": _url("ws", "wss"),
            "data_url": _url("http", "https"),
            "gamma_url": _url("http", "https"),
            "account": EthereumAddress,
            "signer": EthereumAddress,
        },
        required=["network", "account"],
    ),
}

POLICY = _strictly(Policy) | {"top_up_threshold": Amount, "min_position": Decimal, "max_position": Decimal}
Name = Annotated[Line, rule(lambda name: len(name) <= LONGEST_NAME, f"use at most {LONGEST_NAME} characters")]
MARKETS = {
    "xrpl": Table(
        {"name": Name, "base": Line, "quote": Line, "strategy": Any, "outside_price": Any, **POLICY},
        required=["base", "quote", "strategy"],
    ),
    "polymarket": Table(
        {"name": Name, "condition_id": Line, "strategy": Any, "outside_price": Any}
        | {key: kind for key, kind in POLICY.items() if key != "atomic_replace"},
        required=["strategy"],
    ),
}
STRATEGY = Table({"use": Line}, required=["use"], takes_any_key=True)
DRIFT = Table({"warn": Amount, "degrade": Positive}, required=["warn", "degrade"])
PAPER_RULES = Table({"tick": Positive, "min_size": Positive, "size_step": Positive, "rewards": Any})
PAPER_REWARDS = Table(
    {
        "band": Annotated[Positive, rule(lambda band: band < 1, "write a price: 0.03 is three cents")],
        "min_size": Amount,
        "daily_rate": Amount,
    },
    required=["band", "daily_rate"],
)

OPTIONAL = {
    "state": Table({"path": Line}),
    "http": Table({"listen": Annotated[str, AfterValidator(_host_and_port)]}),
    "limits": Table(_strictly(Limits) | {"max_fees_per_hour": Positive, "safety_buffer": Any}),
    "truth": Table(_strictly(Truth) | {"drift": Any}),
    "timing": Table(
        _strictly(Timing)
        | {"verify_waits_s": _several(Seconds), "hang_s": Annotated[float, between(2, 86_400)]}
    ),
    "verification": Table(
        _strictly(VerificationLimits) | {"lookup_retries": Retries, "search_retries": Retries}
    ),
    "record": Table({"path": Line}),
    "paper": Table(
        {
            "balances": Any,
            "latency_ms": Annotated[int, between(0, 10_000)],
            "step_ms": Annotated[int, between(0, 10_000)],
            "queue": Assumption,
            "rules": Any,
        }
    ),
}
FILE = Table(dict.fromkeys(["venue", "markets", "notify", *OPTIONAL], Any), required=["venue", "markets"])

HOMES = {  # for a key that is written in the wrong table
    **{key: f"[{name}]" for name, table in OPTIONAL.items() for key in table.types},
    "path": "[state] or [record]",
    **dict.fromkeys(PAPER_RULES.types, '[paper.rules."NAME"]'),
    **{key: f'[venue], with kind = "{kind}"' for kind, table in VENUES.items() for key in table.types},
    **dict.fromkeys(VENUES["xrpl"].types.keys() & VENUES["polymarket"].types.keys(), "[venue]"),
    **{key: f'[[markets]], with kind = "{kind}"' for kind, table in MARKETS.items() for key in table.types},
    **dict.fromkeys(
        MARKETS["xrpl"].types.keys() & MARKETS["polymarket"].types.keys(),
        "[[markets]], above [markets.strategy]",
    ),
    **dict.fromkeys(["use", "size", "spread_bps", "levels"], "[markets.strategy]"),
    **dict.fromkeys(
        ["secret", "seed", "private_key"], "an environment variable (secret_env) or a file (secret_file)"
    ),
}
