"""The random value that a request must sign. It changes every few minutes, and with every start of the service."""

import secrets
import time
from collections.abc import Callable

LIFE_SECONDS = 300.0


class Challenges:
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._by_period: dict[int, str] = {}

    def current(self) -> str:
        period = int(self._clock() // LIFE_SECONDS)
        self._by_period = {at: value for at, value in self._by_period.items() if at >= period - 1}
        return self._by_period.setdefault(period, secrets.token_hex(16))

    def accepts(self, challenge: str) -> bool:
        """The one before the current one is still good, for a request that was on its way."""
        self.current()
        return challenge in self._by_period.values()
