import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from triax.archive.compression import compress, expand

WORDS = st.lists(st.binary(min_size=16, max_size=16), max_size=5).map(b"".join)
ARRAYS = st.builds(msgpack.ExtType, st.sampled_from([1, 2]), WORDS)


@given(st.lists(ARRAYS | WORDS | st.text() | st.floats(), max_size=6))
def test_every_bit_comes_back_whatever_the_numbers(content):
    body = msgpack.packb({"data": content})
    assert expand(compress(body)) == body


@pytest.mark.parametrize(("precision", "share"), [("<f8", 0.80), ("<f4", 0.45)])
def test_a_sweep_of_pure_noise_still_shrinks(precision, share):
    noise = np.random.default_rng(1).normal(size=6 * 1601).astype(precision).astype("<f8")
    frequency_hz = np.linspace(30e6, 6e9, 1601)
    arrays = [msgpack.ExtType(1, frequency_hz.tobytes()), msgpack.ExtType(2, noise.tobytes())]
    body = msgpack.packb(arrays)
    assert len(compress(body)) < share * len(body)
