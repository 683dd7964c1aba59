"""From quantiles to a distribution: point masses, a monotone spline and parametric tails."""
