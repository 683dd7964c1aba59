"""What a score does not show: calibration, and what hedging would gain."""
