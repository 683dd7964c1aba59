"""A seeded synthetic hub of any size."""

from hubscore.simulate.hub import write_hub

__all__ = ["write_hub"]
