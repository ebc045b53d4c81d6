"""Control points: from the catalogue's system to the frame of the baselines, with checks."""

from flows.control.place import PlacedControl, place_control
