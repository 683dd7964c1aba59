"""Plots, the HTML page and the hubverse dashboard's files."""
