import numpy as np
import pytest

from feverline.store import packing

RANDOM = np.random.default_rng(0)


@pytest.mark.parametrize("blank_columns", [[], [0], [2, 3, 7], [8, 9], list(range(10))])
def test_a_sparse_table_comes_back_whole_in_less_room(blank_columns):
    table = RANDOM.random((140, 10), np.float32)
    table[np.ix_(np.arange(140) % 7 > 0, blank_columns)] = np.nan
    table[3, 5], table[4, 2] = np.nan, 1
    blob = packing.pack_sparse(table)
    np.testing.assert_array_equal(packing.unpack_sparse(blob), table)
    np.testing.assert_array_equal(packing.unpack_sparse(blob, room=3)[:-3], table)
    assert len(blob) < 4 * (np.count_nonzero(~np.isnan(table)) + 180)
    assert packing.unpack_sparse(blob[:-4]) is None


def test_a_compressed_table_comes_back_and_so_does_the_last_releases_plain_one():
    table = np.column_stack([np.arange(1000.0), RANDOM.poisson(9, 1000), np.full(1000, np.nan)])
    blob = packing.pack_compressed(table)
    assert len(blob) < table.nbytes / 4
    for each in (blob, packing.pack_doubles(table)):
        np.testing.assert_array_equal(packing.unpack_compressed(each), table)
        assert packing.unpack_compressed(each[:-4]) is None
