"""Score tables to summaries, relative scores and tests."""
