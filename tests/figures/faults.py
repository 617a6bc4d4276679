"""Ways for the network to fail one placement, on each venue. `struck` tells whether it really did."""

from dataclasses import replace

import orjson

from gateway.wire import Broken, HttpRequest

FALSE_XRPL_REFUSALS = ("telINSUF_FEE_P", "telCAN_NOT_QUEUE", "tefPAST_SEQ", "tefMAX_LEDGER", "terPRE_SEQ")
FALSE_POLYMARKET_REFUSALS = (
    (500, "order timed out"),
    (400, "context canceled"),
    (425, "the matching engine is restarting"),
    (502, ""),
)


class Fault:
    """Lets `spared` placements through, and fails the next."""

    def __init__(self, rig, kind, chance, spared):
        self.struck = False
        self._rig, self._chance, self._spared = rig, chance, spared
        self._is_outbound, self._strike = KINDS[kind][0], getattr(self, KINDS[kind][1])
        rig.filter(self._pass)

    def _pass(self, parcel):
        if self.struck or parcel.outbound != self._is_outbound or not self.is_placement(parcel):
            return [parcel]
        self._spared -= 1
        self.struck = self._spared < 0
        return self._strike(parcel) if self.struck else [parcel]

    def lose(self, parcel):
        return []

    def cut_off(self, parcel):
        return [replace(parcel, data=parcel.data[: self._chance.randrange(1, len(parcel.data))])]


class XrplFault(Fault):
    def is_placement(self, parcel):
        return b'"command":"submit"' in (parcel.data if parcel.outbound else parcel.answers or b"")

    def disconnect(self, parcel):
        parcel.socket.cut()
        return []

    def refuse(self, parcel):
        reply = orjson.loads(parcel.data)
        reply["result"] |= {"engine_result": self._chance.choice(FALSE_XRPL_REFUSALS), "applied": False}
        return [replace(parcel, data=orjson.dumps(reply))]


class PolymarketFault(Fault):
    def __init__(self, rig, kind, chance, spared):
        super().__init__(rig, kind, chance, spared=0)  # a wave is one request
        [self._port] = (port for port in rig.network.ports if port.name == "gateway")
        self._perform, self._port.perform = self._port.perform, self._note_link

    def is_placement(self, parcel):
        return parcel.method == "POST" and parcel.url.endswith(("/order", "/orders"))

    def disconnect(self, parcel):
        self._rig.network.timeline.after(
            0, lambda: self._port.deliver(Broken(self._link, "connection reset"))
        )
        return []

    def refuse(self, parcel):
        status, text = self._chance.choice(FALSE_POLYMARKET_REFUSALS)
        return [replace(parcel, status=status, data=orjson.dumps({"error": text}))]

    def _note_link(self, request):
        if isinstance(request, HttpRequest) and self.is_placement(request):
            self._link = request.link
        self._perform(request)


KINDS = {  # whether it strikes on the way out, and how
    "request lost": (True, "lose"),
    "connection dropped before": (True, "disconnect"),
    "reply lost": (False, "lose"),
    "reply cut off": (False, "cut_off"),
    "connection dropped after": (False, "disconnect"),
    "false refusal": (False, "refuse"),
}
FAULTS = {"xrpl": XrplFault, "polymarket": PolymarketFault}
