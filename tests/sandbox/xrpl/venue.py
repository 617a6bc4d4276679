"""An open market on an in-process node, with short ways to act on it and look at it."""

from decimal import Decimal

from sandbox.xrpl.clients import LocalClient
from sandbox.xrpl.market import open_market
from sandbox.xrpl.node import Node


class Venue:
    def __init__(self, **settings):
        self.node = Node()
        self.client = LocalClient(self.node)
        self.market = open_market(self.client, **settings)
        self.issuer, self.maker = self.market.issuer, self.market.maker
        self.other, self.taker = self.market.traders
        self.request = self.client.request

    def submit(self, wallet, tx_json):
        """The provisional result and the hash."""
        result = self.client.submit(wallet, tx_json)
        return result["engine_result"], result["tx_json"]["hash"]

    def run(self, wallet, tx_json):
        """The result of a transaction that has a ledger to itself."""
        provisional, tx_hash = self.submit(wallet, tx_json)
        self.node.close_ledger()
        return self.outcome(tx_hash) or provisional

    def outcome(self, tx_hash):
        """The validated result, or None."""
        return self.request("tx", transaction=tx_hash).get("meta", {}).get("TransactionResult")

    def account(self, wallet):
        return self.request("account_info", account=wallet.address)["account_data"]

    def tokens(self, wallet):
        lines = self.request("account_lines", account=wallet.address)["lines"]
        return sum(Decimal(line["balance"]) for line in lines)

    def offers(self, wallet, **params):
        return self.request("account_offers", account=wallet.address, **params)["offers"]

    def listen(self, node=None, **subscription):
        node, messages = node or self.node, []
        node.handle(node.connect(messages.append), {"command": "subscribe", "api_version": 2, **subscription})
        return messages
