"""A metric as a user would write it."""


def pinball(levels, values, observed):
    excess = values - observed[:, None]
    return (2 * ((excess >= 0) - levels) * excess).mean(axis=1)
