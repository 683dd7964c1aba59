"""`df.hubscore.plot`. Matplotlib loads only when a plot is drawn."""
