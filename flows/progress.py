"""Signs of life from a long computation."""

import logging
import time

log = logging.getLogger("geoledger.progress")


class ProgressLog:
    """Logs progress every few seconds, so a short run logs nothing."""

    def __init__(self, interval: float = 5.0) -> None:
        self.interval = interval
        self.last = time.monotonic()

    def say(self, doing: str) -> None:
        if (now := time.monotonic()) - self.last >= self.interval:
            self.last = now
            log.info("%s", doing)

    def __call__(self, stage: str, fraction: float) -> None:
        """Takes the solver's reports."""
        self.say(f"adjust: {stage}, {fraction:.0%}")
