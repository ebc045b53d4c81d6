"""[gates]: tolerances, and what a failure leads to."""

from typing import Literal

from pydantic import Field

from schemas.settings.section import Section

# Error in metres of one baseline component, as stated and as seen in loops (Glushkov,
# Nasretdinov, Sharavin 2002, section 4.3).
_SIGMAS = {"dual-frequency": (0.005, 0.010), "single-frequency": (0.010, 0.020)}


class Gates(Section):
    receiver: Literal["dual-frequency", "single-frequency"] = "dual-frequency"
    baseline_sigma_mm: float | None = Field(default=None, gt=0)
    closure_sigma_mm: float | None = Field(default=None, gt=0)
    tolerance_factor: float = Field(default=2.5, gt=0)
    rescale: bool = False
    on_failure: Literal["flag", "reject", "hold"] = "flag"
    exclude: tuple[tuple[str, str], ...] = ()

    @property
    def sigma_limit(self) -> float:
        """Largest acceptable stated sigma of a baseline component, in metres."""
        given = self.baseline_sigma_mm
        return self.tolerance_factor * (given / 1000 if given else _SIGMAS[self.receiver][0])

    @property
    def side_sigma(self) -> float:
        """Error of a baseline component that loop limits are built on, in metres."""
        given = self.closure_sigma_mm
        return given / 1000 if given else _SIGMAS[self.receiver][1]
