"""File systems and formats: bytes to columns, and tables to files that appear all at once."""
