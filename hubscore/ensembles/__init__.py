"""Making forecasts: the flat baseline, ensembles, and what each model adds to one."""
