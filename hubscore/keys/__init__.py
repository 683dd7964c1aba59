"""When two cells are the same: the spelling, grouping and matching of key columns."""
