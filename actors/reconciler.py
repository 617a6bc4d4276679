"""The reconciler's core: it reads the account when asked, on a connection of its own."""

from gateway.messages import Check, Checked, CheckFailed
from gateway.runtime import LinkError, Runtime
from gateway.venue import AccountError, Venue, VenueError


class Reconciler:
    def __init__(self, venue: Venue, runtime: Runtime) -> None:
        self._runtime = runtime
        self._reader = venue.reader(runtime)
        self._reading = False

    def handle(self, check: Check) -> None:
        if not self._reading:  # the read under way will answer
            self._reading = True
            self._runtime.spawn(self._read(check))

    async def _read(self, check: Check) -> None:
        started_at = self._runtime.now
        try:
            self._runtime.emit(Checked(await self._reader.read(check.access), started_at))
        except (VenueError, LinkError, TimeoutError) as error:
            self._runtime.emit(CheckFailed(str(error), is_outage=not isinstance(error, AccountError)))
        finally:
            self._reading = False
