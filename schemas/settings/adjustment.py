"""[adjustment]: datum, weights and outliers."""

from typing import Literal

from pydantic import Field

from schemas.settings.section import Section


class Adjustment(Section):
    """Lengths are in metres. With no `datum`, the control or else the files decide it."""

    datum: Literal["minimal", "inner", "constrained", "weighted", "fitted"] | None = None
    origin: str | None = None
    estimate_scale_rotation: bool = False

    control_sigma: float | None = Field(default=None, gt=0, le=100)
    control_sigma_height: float | None = Field(default=None, gt=0, le=100)
    control_tolerance: float = Field(default=0.5, gt=0)
    suspect_control: Literal["release", "keep", "refuse"] = "release"

    reject_outliers: bool = False
    significance: float = Field(default=0.05, gt=0, lt=0.5)

    centring_error: float = Field(default=0.0, ge=0, le=1)
    antenna_height_error: float = Field(default=0.0, ge=0, le=1)
    added_mm: float = Field(default=0.0, ge=0)
    added_ppm: float = Field(default=0.0, ge=0)
    variance_components: Literal["helmert", "likelihood", "additive"] | None = None

    refraction: float | None = Field(default=None, ge=-5, le=5)
    max_iterations: int = Field(default=25, ge=1, le=1000)
