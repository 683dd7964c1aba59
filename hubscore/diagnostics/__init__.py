"""What a score does not show: calibration, phases, revisions, and what hedging would gain."""
