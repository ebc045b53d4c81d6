"""[control], [systems.NAME], [transformation], [heights]: coordinate systems."""

from schemas.settings.section import Section


class Control(Section):
    file: str
    system: str | None = None


class LocalSystem(Section):
    datum: str = "sk42"
    central_meridian: str | float | None = None
    false_northing: float = 0.0
    false_easting: float = 0.0


class Transformation(Section):
    pass


class Heights(Section):
    pass
