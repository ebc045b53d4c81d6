"""From the name of a coordinate system, as users write it, to the system itself."""

from schemas.systems.frames import frame_datum, frame_ellipsoid, frame_system
from schemas.systems.resolve import conversion, resolve_system, system_kind

__all__ = ["conversion"]
