"""[output]: the systems and files of a release."""

from schemas.settings.section import Section


class Output(Section):
    systems: tuple[str, ...] = ()
    exports: tuple[str, ...] = ()
