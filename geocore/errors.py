"""The exception that every refusal of the core derives from."""


class GeodesyError(ValueError):
    """The numbers given have no geodetic answer; the message says why."""
