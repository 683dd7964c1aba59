"""The files that the hubverse dashboard loads."""
