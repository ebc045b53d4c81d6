"""The parts of the adjustment report, each a function from a survey to a section."""
