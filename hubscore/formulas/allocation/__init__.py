"""Sharing a budget among locations: the forecaster's solution and the oracle's (Gerding and others 2023).

A *decision* is one model's forecasts for all the locations of a task. The allocation x ≥ 0 minimises

    Σ Cᵢ xᵢ + Lᵢ E(Yᵢ − xᵢ)₊   subject to   Σ wᵢ xᵢ ≤ K,

where Yᵢ is the need at location i, K is the budget, and C, L and w are the `Terms`.
"""
