"""From ellipsoidal to normal heights."""
