"""What the data looks like: tables, settings, findings and the survey that carries them."""

from schemas.errors import SurveyError, TransientError
from schemas.survey import Survey

__all__ = ["Survey", "SurveyError", "TransientError"]
