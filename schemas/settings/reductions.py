"""[reductions]: from antennas and eccentric set-ups to the marks."""

from schemas.settings.section import Section


class Reductions(Section):
    pass
