"""A seeded, made-up hub of any size."""
