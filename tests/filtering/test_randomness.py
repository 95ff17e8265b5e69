import numpy as np
import randomgen
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from feverline.filtering.randomness import Purpose, RandomStream, SharedStream, philox

STREAM = RandomStream.named(0, "north")


@given(st.integers(1, 2**128 - 1), st.integers(0, 2**64 - 1))
def test_philox_equals_an_independent_implementation(counter, key):
    # That one steps its counter before each block.
    theirs = randomgen.Philox(counter=counter - 1, key=key, number=4, width=32).random_raw(4)
    words = [np.uint32(counter >> shift & 0xFFFFFFFF) for shift in (0, 32, 64, 96)]
    ours = philox(*words, np.uint32(key & 0xFFFFFFFF), np.uint32(key >> 32))
    assert list(ours) == theirs.tolist()


def test_normals_are_normal_and_uncorrelated():
    draws = STREAM.normals(range(10, 14), Purpose.MOVE, 50_000).reshape(16, -1)
    assert stats.kstest(draws.ravel(), "norm").pvalue > 0.01
    assert abs(stats.kurtosis(draws.ravel())) < 0.02
    for values in (draws, draws**2):
        assert np.abs(np.corrcoef(values) - np.eye(16)).max() < 0.02


def test_uniforms_are_uniform_across_days():
    draws = [STREAM.uniform(day, Purpose.RESAMPLE) for day in range(5000)]
    assert stats.kstest(draws, "uniform").pvalue > 0.01


def test_a_day_draws_the_same_alone_as_in_a_run_of_days():
    together = STREAM.normals(range(5, 9), Purpose.MOVE, 101)
    np.testing.assert_array_equal(together[2], STREAM.normals(range(7, 8), Purpose.MOVE, 101)[0])


def test_a_shared_stream_draws_what_a_plain_one_does_but_only_once():
    first, second, days = SharedStream(STREAM.key), SharedStream(STREAM.key), range(5, 9)
    normals = first.normals(days, Purpose.MOVE, 101)
    np.testing.assert_array_equal(normals, STREAM.normals(days, Purpose.MOVE, 101))
    assert second.normals(days, Purpose.MOVE, 101) is normals
    assert (SharedStream((1, 2)).normals(days, Purpose.MOVE, 101) != normals).all()
    blocks = [STREAM.uniforms(5, Purpose.REPORT, 101, block) for block in (0, 1)]
    np.testing.assert_array_equal(
        first.rows_of_uniforms(5, Purpose.REPORT, 101, 7), np.vstack(blocks)[:7]
    )


def test_every_part_of_the_address_matters():
    draws = {
        STREAM.uniform(1, Purpose.MOVE),
        STREAM.uniform(2, Purpose.MOVE),
        STREAM.uniform(1, Purpose.WEIGH),
        RandomStream.named(1, "north").uniform(1, Purpose.MOVE),
        RandomStream.named(0, "south").uniform(1, Purpose.MOVE),
    }
    assert len(draws) == 5
