"""[deformation]: comparison with a reference release."""

from pydantic import Field

from schemas.settings.section import Section


class Criteria(Section):
    """What is taken to be on firm ground, and what counts as movement."""

    marks: list[str] = Field(default_factory=list)
    significance: float = Field(default=0.05, ge=1e-9, lt=0.5)
    plan_limit_mm: float | None = Field(default=None, gt=0)
    height_limit_mm: float | None = Field(default=None, gt=0)


class Deformation(Criteria):
    """`reference` is a survey's id, or id@number. The first epoch has none to name."""

    reference: str | None = Field(default=None, min_length=1)
