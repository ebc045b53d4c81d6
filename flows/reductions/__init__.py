"""Reduction of a survey's observations to the marks, as [reductions] of survey.toml states it."""

from schemas.survey import Survey


def reduce_to_marks(survey: Survey) -> Survey:
    """The survey with its observations centred on the marks, and the table `reductions`."""
    stated = survey.settings.reductions
    if not (stated.antenna or stated.instrument or stated.target or stated.tower):
        return survey
    if "reductions" in survey.tables:
        return survey
    from flows.reductions.step import reduce

    return reduce(survey)
