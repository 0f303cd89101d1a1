import numpy as np
import pytest
import torch
from scipy import stats

import lab
from lab.simulation.streams import Streams, _splitmix

BUSY = {
    "base": "mhi-exchange",
    "years": 15,
    "autocorrelation": 0.4,
    "parameters": {"rho": 0.3, "sigma_capacity": 0.05, "catchability": 1e-4, "sigma_effort": 0.1},
    "spread": {"r": 0.2, "q": 0.1},
    "fishing": {"walk": True, "pull": 0.2, "idle": 0.1, "peak": 1.2, "unreported": [0, 1]},
    "catch": {"contamination": 0.1, "outliers": 0.05, "zeros": 0.05, "equation": "integral"},
    "index": {"wander": 0.1},
    "exchange": {"samples": 5, "immigration_sd": 0.3},
    "missing": {"catch": 0.1, "index": [1953]},
}


def arrays(simulation):
    data = simulation.data
    found = [data.catch, *data.indices.values(), data.p_obs, data.effort, *simulation.paths.values()]
    return [x for x in [*found, simulation.truth.to_numpy()] if x is not None]


def streams(seed=0, count=2000, periods=50):
    return Streams(seed, np.arange(count, dtype=np.uint64), periods, torch.device("cpu"))


def test_the_generator_gives_splitmix64s_known_sequence():
    first = _splitmix(np.uint64(1234567), np.arange(3, dtype=np.uint64))
    assert first.tolist() == [6457827717110365317, 3203168211198807973, 9817491932198370423]


def test_draws_follow_their_laws_and_are_independent():
    z = streams().normal("a").numpy()
    assert stats.kstest(z.ravel(), "norm").pvalue > 0.001
    assert stats.kstest(streams().cauchy("b").ravel(), "cauchy").pvalue > 0.001
    pairs = [(z[1:], z[:-1]), (z[:, 1:], z[:, :-1]), (z[1:, :-1], z[:-1, 1:])]
    pairs += [(z, streams().normal("b").numpy()), (z, streams(seed=1).normal("a").numpy())]
    for x, y in pairs:
        assert abs(np.corrcoef(x.ravel(), y.ravel())[0, 1]) < 4 / np.sqrt(x.size)


@pytest.mark.parametrize("scenario", ["mhi", BUSY], ids=["mhi", "busy"])
def test_a_replicate_is_the_same_to_the_bit_in_any_batch(scenario):
    whole = arrays(lab.simulate(scenario, 70, seed=3))
    for numbers in ([41], [69, 0, 41], range(20, 37)):
        part = lab.simulate(scenario, numbers, seed=3)
        assert part.data.series == tuple(numbers) == tuple(part.truth.index)
        for found, expected in zip(arrays(part), whole, strict=True):
            np.testing.assert_array_equal(found, expected[list(numbers)])


def test_changing_one_setting_leaves_the_other_noise():
    def index_errors(changes):
        simulation = lab.simulate({"base": "mhi", **changes}, 5)
        return np.log(simulation.data.indices["index"] / simulation.paths["biomass"])[:, :30]

    for changes in (
        {"fishing.scale": 3},
        {"years": 30},
        {"index.names": ["other", "index"]},
        {"catch.zeros": 0.5},
    ):
        np.testing.assert_allclose(index_errors(changes), index_errors({}), atol=1e-12)


def test_every_tensor_is_given_its_device():
    expected = arrays(lab.simulate(BUSY, 3))
    with torch.device("meta"):
        found = arrays(lab.simulate(BUSY, 3, device="cpu"))
    for x, y in zip(found, expected, strict=True):
        np.testing.assert_array_equal(x, y)


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")
def test_a_gpu_gives_the_same_replicates():
    for x, y in zip(*(arrays(lab.simulate(BUSY, 20, device=name)) for name in ("cpu", "cuda")), strict=True):
        np.testing.assert_allclose(x, y, rtol=1e-9)


@pytest.mark.parametrize("scenario", [BUSY, "yellowfin", "overfished"], ids=["busy", "ages", "plain"])
def test_leaving_out_the_paths_changes_neither_data_nor_truth(scenario):
    whole, bare = (lab.simulate(scenario, 5, seed=2, paths=paths) for paths in (True, False))
    assert whole.paths and not bare.paths
    assert whole.truth.equals(bare.truth)
    np.testing.assert_array_equal(whole.data.observations(), bare.data.observations())
