"""The XRP Ledger behind the venue interface.

Each part is imported on demand, so that only the gateway's process loads the signing libraries.
"""

from dataclasses import dataclass

from gateway.runtime import Runtime
from gateway.venue import AccountReader, Cleared, Composer, Diagnosis, Gateway
from gateway.xrpl.settings import XrplSettings
from state.activity import Snapshot


@dataclass(frozen=True, slots=True, kw_only=True)
class XrplVenue(XrplSettings):
    def composer(self) -> Composer:
        from gateway.xrpl.composer import XrplComposer

        return XrplComposer(self)

    def gateway(self, runtime: Runtime, secret: str | None) -> Gateway:
        from gateway.xrpl.gateway import XrplGateway

        return XrplGateway(self, runtime, secret)

    def reader(self, runtime: Runtime) -> AccountReader:
        from gateway.xrpl.reader import XrplReader

        return XrplReader(self, runtime)

    async def diagnose(self, runtime: Runtime, secret: str | None) -> tuple[list[Diagnosis], Snapshot | None]:
        from gateway.xrpl.diagnosis import diagnose

        return await diagnose(self, runtime, secret)

    async def cancel_all(self, runtime: Runtime, secret: str) -> Cleared:
        from gateway.xrpl.cancel_all import cancel_all

        return await cancel_all(self, runtime, secret)
