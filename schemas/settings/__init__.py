"""survey.toml as a model, a module a section."""

from typing import Literal

from pydantic import Field

from schemas.settings.adjustment import Adjustment
from schemas.settings.deformation import Deformation
from schemas.settings.gates import Gates
from schemas.settings.ingest import Input
from schemas.settings.output import Output
from schemas.settings.reductions import Reductions
from schemas.settings.report import Accuracy
from schemas.settings.section import Section
from schemas.settings.systems import Control, Heights, LocalSystem, Transformation


class Settings(Section):
    """The whole of survey.toml. Ingest fills in `frame` where only the files state it."""

    title: str = ""
    language: Literal["en", "ru"] = "en"
    frame: str = "wgs84"
    epoch: float | None = Field(default=None, ge=1900, le=2200)
    aliases: dict[str, str] = Field(default_factory=dict)
    input: Input = Field(default_factory=Input)
    reductions: Reductions = Field(default_factory=Reductions)
    gates: Gates = Field(default_factory=Gates)
    control: Control | None = None
    adjustment: Adjustment = Field(default_factory=Adjustment)
    systems: dict[str, LocalSystem] = Field(default_factory=dict)
    transformation: Transformation = Field(default_factory=Transformation)
    heights: Heights = Field(default_factory=Heights)
    accuracy: Accuracy | None = None
    deformation: Deformation | None = None
    output: Output = Field(default_factory=Output)
