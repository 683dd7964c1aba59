"""Long tables: their columns, keys and joins, and the batches that they turn into."""
