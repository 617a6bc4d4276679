"""A venue that is another in all but what a subclass changes."""

from dataclasses import dataclass

from gateway.runtime import Runtime
from gateway.venue import AccountReader, Cleared, Composer, Diagnosis, Gateway, Venue
from state.activity import Snapshot


@dataclass(frozen=True)
class VenueWrapper:
    inner: Venue

    @property
    def identity(self) -> str:
        return self.inner.identity

    @property
    def fee_asset(self) -> str:
        return self.inner.fee_asset

    @property
    def history_lag_s(self) -> float:
        return self.inner.history_lag_s

    @property
    def read_timeout_s(self) -> float:
        return self.inner.read_timeout_s

    def composer(self) -> Composer:
        return self.inner.composer()

    def gateway(self, runtime: Runtime, secret: str | None) -> Gateway:
        return self.inner.gateway(runtime, secret)

    def reader(self, runtime: Runtime) -> AccountReader:
        return self.inner.reader(runtime)

    async def diagnose(self, runtime: Runtime, secret: str | None) -> tuple[list[Diagnosis], Snapshot | None]:
        return await self.inner.diagnose(runtime, secret)

    async def cancel_all(self, runtime: Runtime, secret: str) -> Cleared:
        return await self.inner.cancel_all(runtime, secret)
