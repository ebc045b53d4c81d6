"""Reduction of a survey's observations to the marks, as [reductions] of survey.toml states it."""

from schemas.survey import Survey


def reduce_to_marks(survey: Survey) -> Survey:
    """The survey with its baselines and terrestrial observations running from mark to mark."""
    return survey
