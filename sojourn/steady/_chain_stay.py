"""A request's stay on a replica with exponential sizes, as the time to leave a Markov chain.

Once the request is in the pool, the state is the number n of other requests on the replica. One
that finds the pool full first waits for an exponential time, while others line up behind it.
Time is counted in mean sizes.
"""

import math
from functools import cached_property

import numpy as np
from scipy import linalg, special

from sojourn._arrays import Complexes, Floats
from sojourn._compiled import vectorised
from sojourn._queue import Queue
from sojourn.steady._chain_jobs import jobs_law, pool_size, sharing, states_needed


class Stay:
    """The chain, cut off where no request comes but for a share of about `neglected`."""

    def __init__(self, queue: Queue, neglected: float) -> None:
        found = jobs_law(queue, states_needed(queue, neglected))
        # Each arrival at the top state touches every request present, so that is what is lost.
        touched = found * (np.arange(len(found)) + 1 / (1 - queue.load))
        states = min(len(found), int(np.flatnonzero(touched > neglected)[-1]) + 2)
        self.found = found[:states]
        """The law of the number of requests that an arrival finds."""
        self.neglected = 2 * float(touched[states - 1])
        self.rate = queue.utilization * queue.cores
        admitted, self.share = sharing(queue, states)
        self.others = (admitted - 1) * self.share
        """The rate at which other requests leave; ours leaves at `share`."""
        self.pool = min(pool_size(queue) or states, states)
        self.waits = float(found[self.pool :].sum()) if self.pool < states else 0.0
        self.full_rate = float(admitted[-1] * self.share[-1])
        self.wait_rate = self.full_rate - self.rate if self.waits else math.inf
        """The wait of a request that has to wait is exponential, with this rate."""

    def transform(self, r: Complexes) -> Complexes:
        """E[e^{−rT}].

        From n others, f_n = E[e^{−r·rest}] solves (r + λ + s_n + d_n)·f_n = s_n + λf_{n+1} +
        d_n·f_{n−1}. A wait W ends with j requests behind, so with n = pool − 1 + j, and
        E[e^{−rW}; j] = (D − λ)/(D + r)·(λ/(D + r))^j, where D is the rate of a full pool.
        """
        step = 1 / (self.full_rate + r)
        waited = self.waits * self.wait_rate * step if self.waits else 0 * step
        found = self.found[: self.pool]
        return _sweep(r, self.rate, self.share, self.others, found, waited, self.rate * step)

    def moments(self, order: int) -> Floats:
        """E[T^k] from k = 0 up. The moments of the rest of a stay solve −Q·m_k = k·m_{k−1}."""
        rests = [np.ones(len(self.found))]
        bands = np.array([np.roll(-self._arrivals, 1), self._leaving, np.roll(-self.others, -1)])
        for k in range(1, order + 1):
            rests.append(k * linalg.solve_banded((1, 1), bands, rests[-1], check_finite=False))
        rest = np.array(rests)
        moments = rest[:, : self.pool] @ self.found[: self.pool]
        if self.waits:
            behind, load = np.arange(len(self.found) - self.pool + 1), self.rate / self.full_rate
            weights = self.waits * (1 - load) * load**behind  # E[W^k; j], for k = 0
            for k in range(order + 1):
                ways = special.comb(np.arange(k, order + 1), k)
                moments[k:] += ways * (rest[: order + 1 - k, self.pool - 1 :] @ weights)
                weights = weights * (behind + k + 1) / self.full_rate
        return np.asarray(moments)

    @cached_property
    def decay_rate(self) -> float:
        """The slowest rate of leaving. A birth–death generator is similar to a symmetric one."""
        couplings = np.sqrt(self.rate * self.others[1:])
        slowest = linalg.eigvalsh_tridiagonal(self._leaving, couplings, "i", (0, 0))[0]
        return min(float(slowest), self.wait_rate)

    @property
    def first_density(self) -> float:
        """The density of T at 0."""
        return float(self.found[: self.pool] @ self.share[: self.pool])

    @property
    def _arrivals(self) -> Floats:
        return np.append(np.full(len(self.found) - 1, self.rate), 0)

    @property
    def _leaving(self) -> Floats:
        return self._arrivals + self.share + self.others


@vectorised
def _sweep(
    r: Complexes,
    rate: float,
    share: Floats,
    others: Floats,
    found: Floats,
    waited: Complexes,
    ratio: Complexes,
) -> Complexes:
    """Σ found_n·f_n + waited·Σ ratio^j·f_{pool − 1 + j}, where `found` has `pool` entries.

    One sweep from the top state down keeps f_n = α + (1 − γ)·f_{n−1}, and the sum so far as
    known + open·f_{n−1}. Carrying γ, not 1 − γ, leaves no subtraction to lose digits.
    """
    alpha, gamma = np.zeros_like(r), np.zeros_like(r)
    known, open_ = np.zeros_like(r), np.zeros_like(r)
    last_direct = len(found) - 1
    for n in range(len(share) - 1, -1, -1):
        for i in range(len(r)):
            if n >= last_direct:
                known[i], open_[i] = ratio[i] * known[i], ratio[i] * open_[i] + 1
            if n == last_direct:
                known[i], open_[i] = waited[i] * known[i], waited[i] * open_[i]
            if n <= last_direct:
                open_[i] += found[n]
            gone = r[i] + share[n] + rate * gamma[i]
            total = gone + others[n]
            inverse = total.conjugate() * (1 / (total.real**2 + total.imag**2))
            alpha[i], gamma[i] = (share[n] + rate * alpha[i]) * inverse, gone * inverse
            known[i] += open_[i] * alpha[i]
            open_[i] *= others[n] * inverse
    return known
