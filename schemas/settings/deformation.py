"""[deformation]: comparison with a reference release."""

from schemas.settings.section import Section


class Deformation(Section):
    reference: str
