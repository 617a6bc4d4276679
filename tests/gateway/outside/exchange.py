"""A loopback server that speaks Bitstamp's public protocol, once under each first segment of a path."""

import json
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

MARKETS = [
    {
        "name": "XRP/USD",
        "market_symbol": "xrpusd",
        "base_currency": "XRP",
        "base_decimals": 8,
        "counter_currency": "USD",
        "counter_decimals": 5,
        "minimum_order_value": "10",
        "trading": "Enabled",
        "description": "XRP / U.S. dollar",
        "market_type": "SPOT",
    }
]


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        _, name, route = self.path.split("/", 2)
        said = self.server.says[name]  # a bid and an ask, perhaps with their age; or a fault
        if said == "hang":
            self.server.is_over.wait()
            return
        if said == "nonsense":
            body = "<html>"
        elif route.startswith("api/v2/ticker/xrpusd"):
            bid, ask, age_s = (*said, 0)[:3]
            body = json.dumps({"timestamp": str(round(time.time() - age_s)), "bid": bid, "ask": ask})
        else:
            body = json.dumps(MARKETS if route.startswith("api/v2/markets") else [])
        with suppress(OSError):
            self.send_response(200)
            self.end_headers()
            self.wfile.write(body.encode())

    def log_message(self, *_):
        pass


@contextmanager
def exchanges(**says):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.says, server.is_over = says, threading.Event()
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield server
        finally:
            server.is_over.set()
            server.shutdown()
