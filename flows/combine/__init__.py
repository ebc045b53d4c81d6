"""Many archived surveys as one.

Their measurements are laid out as a survey folder, which then takes the usual steps. So a
combined release is gated, restored and reprocessed like any other.
"""
