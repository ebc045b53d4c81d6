"""What each kind of observation measures, and how that changes with the coordinates."""
