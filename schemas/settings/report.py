"""[accuracy]: the class that the report judges the survey against."""

from schemas.settings.section import Section


class Accuracy(Section):
    pass
