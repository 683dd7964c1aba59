"""What looks wrong in a round: who is missing, who lost tasks, and whose forecasts are far off."""
