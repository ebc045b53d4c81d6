"""[adjustment]: datum, weights and outliers."""

from typing import Literal

from schemas.settings.section import Section


class Adjustment(Section):
    datum: Literal["minimal", "inner", "constrained", "weighted", "fitted"] | None = None
    origin: str | None = None
    estimate_scale_rotation: bool = False
    reject_outliers: bool = False
