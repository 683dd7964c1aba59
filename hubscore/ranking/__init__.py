"""From scores to summaries, tests, a leaderboard and its verdict."""
