"""Long tables: their columns, keys, checks and joins, and the batches that they turn into."""
