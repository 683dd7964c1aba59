"""The batch job: read, check, score and summarise a hub in chunks."""
