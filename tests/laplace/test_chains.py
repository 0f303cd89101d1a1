"""The sampler and the profiler on problems whose answers are known, with no fish in them."""

from dataclasses import dataclass

import numpy as np
import pytest
import torch
from scipy import signal, stats

from lab.laplace.chains import CHAINS, sample
from lab.laplace.coordinates import along, held, moved
from lab.laplace.engine import Engine
from lab.laplace.mixing import effective_draws
from lab.laplace.mixture import Mixture, products
from lab.laplace.paths import departures
from lab.laplace.problem import Problem
from lab.laplace.ties import CurvedTies


@dataclass(frozen=True)
class Banana:
    """A random walk that no parameter touches, times a curved ridge: b is within 0.3 of a^2, if `data[1]` is 1."""

    sizes = (1, 3, 2)

    def term(self, before, now, theta, data):
        ridge = data[0] * data[1] * ((theta[1] - theta[0] * theta[0]) / 0.3) ** 2
        return ((now[0] - (1 - data[0]) * before[0]) ** 2 + ridge) / 2


ENGINE = Engine(Banana(), torch.device("cpu"), compile=False)


def tensor(values):
    return torch.tensor(values, dtype=torch.float64)


def problem(ridge, prior_rows, ties=None):
    return Problem(
        Banana(),
        data=tensor([[[1, ridge], [0, ridge], [0, ridge]]]),
        states=torch.zeros(1, 3, 1).double(),
        origin=tensor([[0, 0, 0]]),
        directions=tensor([[[1, 0], [0, 1], [0, 0]]]),
        prior_rows=tensor(prior_rows),
        prior_mean=tensor([[0] * len(prior_rows)]),
        prior_precision=tensor([[1] * len(prior_rows)]),
        ties=ties,
    )


def drawn(problem):
    z = sample(problem, ENGINE, [np.random.default_rng(1)], 100).z[0].flatten(0, 1)
    return problem.place(torch.zeros(len(z), dtype=torch.int64), z)[0].numpy()


def cubic():
    """c = a + b + b^3, which a move of c repairs."""

    def gaps(theta, known):
        return theta[:, 2:] - theta[:, :1] - theta[:, 1:2] - theta[:, 1:2] ** 3

    return CurvedTies(gaps, torch.zeros(1, 0).double(), tensor([[[0], [0], [1]]]))


def test_chains_follow_a_curved_ridge_into_its_tails():
    a, b, _ = drawn(problem(1, [[1, 0, 0]])).T
    for z in (a, (b - a**2) / 0.3):
        np.testing.assert_allclose(np.quantile(z, [0.025, 0.5, 0.975]), [-1.96, 0, 1.96], atol=0.15)


def test_priors_hold_as_stated_across_a_curved_tie():
    # Without the Jacobian of c in b, c would have an SD of 0.8.
    rows = [[1, 0, 0], [0, 0, 1]]
    start = problem(0, rows, cubic())
    a, b, c = drawn(along(moved(start, start.origin, start.states), tensor([rows]))).T
    np.testing.assert_allclose(c, a + b + b**3, atol=1e-9)
    np.testing.assert_allclose(np.cov(a, c), np.eye(2), atol=0.08)


def test_a_held_form_stays_put_while_the_ties_hold():
    start = problem(0, [[1, 0, 0]], cubic())
    fixed = held(moved(start, tensor([[0.2, 0.5, 0]]), start.states), tensor([[0, 0, 1]]), tensor([2.0]))
    assert fixed.used.sum() == 1
    a, b, c = fixed.place(torch.zeros(5, dtype=torch.int64), torch.linspace(-1, 1, 10).double().view(5, 2))[
        0
    ].T
    assert c.tolist() == pytest.approx([2] * 5) == (a + b + b**3).tolist()
    assert a.std() > 0.1


def test_drawn_paths_have_the_covariance_of_a_random_walk():
    start = problem(0, [[1, 0, 0]])
    moves = departures(ENGINE, start.origin, start.states, start.data, torch.eye(3).double()[:, :, None])[
        :, :, 0
    ]
    np.testing.assert_allclose(moves.T @ moves, np.minimum.outer([1, 2, 3], [1, 2, 3]), atol=1e-12)


def test_a_mixture_draws_from_its_own_density():
    random = np.random.default_rng(0)
    roots = np.tril(random.normal(size=(2, 3, 3)), -1) + np.eye(3)
    mixture = Mixture(np.array([0.3, 0.7]), random.normal(size=(2, 3)), roots)
    points = mixture.draw(random, 40_000)
    parts = [
        stats.multivariate_t(x, root @ root.T, df=9.5) for x, root in zip(mixture.centres, roots, strict=True)
    ]
    density = 0.3 * parts[0].pdf(points) + 0.7 * parts[1].pdf(points)
    np.testing.assert_allclose(mixture.log_density(products(points)), np.log(density), atol=1e-9)
    assert (parts[0].pdf(points) / density).mean() == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("memory", [0.0, 0.6])
def test_effective_draws_are_those_of_an_autoregression(memory):
    noise = np.random.default_rng(2).standard_normal((CHAINS, 600))
    draws = signal.lfilter([1], [1, -memory], noise)[:, 100:]
    assert effective_draws(draws) == pytest.approx(draws.size * (1 - memory) / (1 + memory), rel=0.1)
    draws[0] = 9.0  # one chain is stuck
    assert effective_draws(draws) < 400
