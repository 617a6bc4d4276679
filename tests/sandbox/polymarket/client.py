"""A maker's client for the in-process API, on a clock that moves only when told to."""

import itertools
from decimal import Decimal

import orjson
from btclib_secp256k1 import recovery
from polymarket._internal.hmac import build_hmac_signature

from sandbox.polymarket import eip712
from sandbox.polymarket.model import base_units, hash_of
from sandbox.polymarket.venue import open_venue

START = 1_800_000_000
OTHER = hash_of("another trader")[:42]
NOTHING = "0x" + "00" * 32


class Socket:
    def __init__(self, api, path):
        self.frames, self.closed_with = [], None
        self.session = api.open_socket(path, self.frames.append, self._close)

    def _close(self, code, _reason):
        self.closed_with = code

    def events(self):
        """Those that have come since the last look."""
        decoded = [orjson.loads(frame) for frame in self.frames if frame != "PONG"]
        self.frames.clear()
        return [event for frame in decoded for event in (frame if isinstance(frame, list) else [frame])]


class Client:
    def __init__(self, **options):
        self.venue = open_venue(**options)
        self.api, self.exchange, self.market = self.venue.api, self.venue.exchange, self.venue.market
        self.maker, self.wallet = self.venue.maker, self.venue.maker.wallet
        self.yes, self.no = self.market.tokens
        self.now = START
        self._salts = itertools.count(1)
        self.exchange.deposit(OTHER, Decimal(1000))
        for token in self.market.tokens:
            self.exchange.deposit(OTHER, Decimal(1000), token)

    def wait(self, seconds):
        self.now += seconds
        self.api.advance(self.now)

    def headers(self, method, target, body):
        issued = self.maker.credentials
        signature = build_hmac_signature(
            secret=issued.secret,
            timestamp=int(self.now),
            method=method,
            path=target.partition("?")[0],
            body=body.decode() or None,
        )
        return {
            "POLY_ADDRESS": self.maker.signer,
            "POLY_API_KEY": issued.key,
            "POLY_PASSPHRASE": issued.passphrase,
            "POLY_TIMESTAMP": str(int(self.now)),
            "POLY_SIGNATURE": signature,
        }

    def send(self, method, target, payload=None):
        body = b"" if payload is None else payload if isinstance(payload, bytes) else orjson.dumps(payload)
        self.response = self.api.http(method, target, self.headers(method, target, body), body, self.now)
        return self.response.status, orjson.loads(self.response.body)

    def ok(self, method, target, payload=None):
        status, reply = self.send(method, target, payload)
        assert status == 200, reply
        return reply

    def signed(self, side="BUY", price="0.4", size="10", *, token=None, domain=None, expiration=0, **terms):
        token, salt, address = token or self.yes, next(self._salts), int(self.wallet, 16)
        cash, shares = base_units(Decimal(price) * Decimal(size)), base_units(Decimal(size))
        gives, gets = (cash, shares) if side == "BUY" else (shares, cash)
        contents = eip712.order_contents(
            salt, address, address, int(token), gives, gets, int(side == "SELL"), 0, 1, 0, 0
        )
        digest = eip712.order_digest(domain or self.market.kind, contents)
        signature, recovery_id = recovery.sign(digest, bytes.fromhex(self.maker.private_key[2:]))
        order = {
            "salt": salt,
            "maker": self.wallet,
            "signer": self.wallet,
            "tokenId": token,
            "makerAmount": str(gives),
            "takerAmount": str(gets),
            "side": side,
            "signatureType": 0,
            "timestamp": "1",
            "metadata": NOTHING,
            "builder": NOTHING,
            "expiration": str(expiration),
            "signature": "0x" + (signature + bytes([27 + recovery_id])).hex(),
        }
        return {"order": order, "owner": self.maker.credentials.key, "orderType": "GTC", **terms}

    def place(self, *args, **terms):
        return self.ok("POST", "/order", self.signed(*args, **terms))["orderID"]

    def refusal(self, *args, **terms):
        status, reply = self.send("POST", "/order", self.signed(*args, **terms))
        return status, reply["error"]

    def other(self, side, price, size, token=None, order_type="GTC"):
        """Somebody else's order."""
        terms = side, Decimal(price), Decimal(size), self.now, order_type
        return self.exchange.place(OTHER, token or self.yes, *terms)

    def open_ids(self):
        return [row["id"] for row in self.ok("GET", "/data/orders")["data"]]

    def balances(self, wallet=None):
        return tuple(self.exchange.balance(wallet or self.wallet, a) for a in ("pUSD", self.yes, self.no))

    def user_socket(self, **overrides):
        issued, socket = self.maker.credentials, Socket(self.api, "/ws/user")
        auth = {"apiKey": issued.key, "secret": issued.secret, "passphrase": issued.passphrase} | overrides
        self.api.receive(socket.session, orjson.dumps({"type": "user", "auth": auth}).decode(), self.now)
        return socket

    def market_socket(self, **options):
        socket = Socket(self.api, "/ws/market")
        request = {"type": "market", "assets_ids": [self.yes], **options}
        self.api.receive(socket.session, orjson.dumps(request).decode(), self.now)
        return socket
