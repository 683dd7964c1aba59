"""Sharing a budget among locations: the forecaster's solution and the oracle's."""
