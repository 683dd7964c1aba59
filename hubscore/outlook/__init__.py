"""One model's forecasts of the coming weeks, each beside the model's record so far."""
