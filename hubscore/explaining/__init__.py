"""Why one model loses to another, or beats it: the gap, its patterns, and what a fix is worth."""
