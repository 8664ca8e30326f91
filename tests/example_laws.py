"""One law of each kind, with a mean near 1."""

import numpy as np

from sojourn import laws

LAWS = {
    "exponential": laws.Exponential(mean=1),
    "deterministic": laws.Deterministic(mean=1),
    "uniform": laws.Uniform(low=0.5, high=1.5),
    "gamma": laws.Gamma(mean=1, cv=2),
    "erlang": laws.Erlang(mean=1, stages=4),
    "hyperexponential": laws.Hyperexponential(means=[0.5, 5.5], weights=[9, 1]),
    "phase_type": laws.PhaseType(initial=[3, 1], generator=[[-3, 2], [0.5, -1.5]]),
    "lognormal": laws.Lognormal(mean=1, cv=2),
    "weibull": laws.Weibull(shape=0.6, scale=0.7),
    "pareto": laws.Pareto(shape=2.5, scale=0.6),
    "lomax": laws.Lomax(shape=3.5, scale=2.5),
    "bounded_pareto": laws.BoundedPareto(shape=1.2, low=0.3, high=50),
    "discrete": laws.Discrete(values=[0.5, 1, 4], weights=[6, 3, 1]),
    "empirical": laws.Empirical(samples=np.random.default_rng(1).lognormal(-0.5, 1, 2000)),
    "histogram": laws.Histogram(edges=[0, 0.5, 1, 2, 6], counts=[4, 3, 0, 1]),
    "mixture": laws.Mixture(
        components=[laws.Deterministic(mean=0.25), laws.Gamma(mean=2, cv=0.7)], weights=[3, 2]
    ),
}
