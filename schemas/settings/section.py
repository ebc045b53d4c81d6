"""What all sections of survey.toml have in common."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """A table of survey.toml: fixed once read, and closed to unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)
