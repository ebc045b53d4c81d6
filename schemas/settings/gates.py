"""[gates]: tolerances, and what a failure leads to."""

from typing import Literal

from schemas.settings.section import Section


class Gates(Section):
    receiver: Literal["dual-frequency", "single-frequency"] = "dual-frequency"
    on_failure: Literal["flag", "reject", "hold"] = "flag"
    exclude: tuple[tuple[str, str], ...] = ()
