"""The flat baseline, ensembles, and what each model adds to an ensemble."""
