"""The verdict that a hubverse hub gives a submission. `paths` and `frames` are the ways in."""
