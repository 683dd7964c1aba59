"""The numbers behind any chart, for the plots and the report alike."""
