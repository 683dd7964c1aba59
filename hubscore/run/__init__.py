"""The batch job: read, check, score and rank a hub in chunks."""
