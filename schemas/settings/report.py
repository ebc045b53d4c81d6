"""[accuracy]: the class that the report judges the survey against."""

from typing import Any, Literal, Self

from pydantic import ConfigDict, Field, field_validator, model_validator

from schemas.settings.section import Section

# Error of the relative position of two stations as mm and ppm, in plan and then in height
# (Glushkov, Nasretdinov, Sharavin 2002, section 11.1).
_CLASSES = {"sgs-1": ((3.0, 0.1), (5.0, 0.2)), "vgs": ((3.0, 0.05), (5.0, 0.07))}
_SPELLINGS = {"sgs1": "sgs-1", "сгс1": "sgs-1", "вгс": "vgs"}


class Accuracy(Section):
    """A named class, or the user's own limits."""

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    class_: Literal["sgs-1", "vgs"] | None = Field(default=None, alias="class")
    plan_mm: float | None = Field(default=None, ge=0)
    plan_ppm: float | None = Field(default=None, ge=0)
    height_mm: float | None = Field(default=None, ge=0)
    height_ppm: float | None = Field(default=None, ge=0)

    @field_validator("class_", mode="before")
    @classmethod
    def _as_written(cls, name: Any) -> Any:
        if not isinstance(name, str):
            return name
        plain = "".join(filter(str.isalnum, name.lower()))
        return _SPELLINGS.get(plain, plain)

    @model_validator(mode="after")
    def _one_standard(self) -> Self:
        own = any((self.plan_mm, self.plan_ppm, self.height_mm, self.height_ppm))
        if own == bool(self.class_):
            raise ValueError(
                'give either class = "sgs-1" or "vgs", or limits of your own above zero in '
                "plan_mm, plan_ppm, height_mm and height_ppm"
            )
        return self

    @property
    def limits(self) -> dict[str, tuple[float, float]]:
        """Millimetres and parts per million for `plan` and `height`, where a limit is stated."""
        own = (self.plan_mm, self.plan_ppm), (self.height_mm, self.height_ppm)
        pairs = _CLASSES[self.class_] if self.class_ else own
        return {
            part: (mm or 0.0, ppm or 0.0)
            for part, (mm, ppm) in zip(("plan", "height"), pairs, strict=True)
            if mm or ppm
        }
