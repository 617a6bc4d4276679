"""A local XRP Ledger that behaves as a stand-alone rippled does, for what a trader uses.

``protocol`` has amounts, keys and the wire format; ``ledger`` is the matching core, with no I/O,
clock or randomness; ``rpc`` and ``node`` speak rippled's JSON; ``server`` puts a node on a socket.
``wallets``, ``clients``, ``market`` and ``traders`` populate any such server, this one or a real one.
"""
