"""Stage states survive the store exactly, and nothing else is ever made from one."""

from collections import deque
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from streamseis.engine.state import Frozen, freeze, thaw
from streamseis.store.checkpoints import surplus


@dataclass
class Inner:
    value: Any


@dataclass
class Outer:
    inner: Inner
    added_later: list[int] = field(default_factory=list)


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    lambda inner: (
        st.lists(inner)
        | st.lists(inner).map(tuple)
        | st.lists(inner).map(lambda items: deque(items, 3))
        | st.dictionaries(st.text() | st.tuples(st.integers()), inner)
        | inner.map(Inner)
    ),
    max_leaves=12,
)


@given(VALUES)
def test_values_come_back_exactly(value):
    state = Outer(Inner(value))
    assert repr(thaw(freeze(state, [Outer]), [Outer])) == repr(state)


@given(
    arrays.arrays(
        st.sampled_from(["f4", "f8", "c8", "i2", "?"]),
        arrays.array_shapes(min_dims=0, min_side=0, max_side=40, max_dims=2),
    ),
    st.booleans(),
)
def test_arrays_come_back_bit_for_bit_and_writable(array, turned):
    array = array.T if turned else array
    back = thaw(freeze(array, []), [])
    assert (back.dtype, back.shape) == (array.dtype, array.shape)
    assert back.tobytes() == array.tobytes() and back.flags.writeable


def test_a_field_added_by_a_later_release_takes_its_default():
    old = Frozen('["record","Outer",{"inner":["record","Inner",{"value":1}]}]', {})
    assert thaw(old, [Outer]) == Outer(Inner(1), [])


def test_a_class_that_the_state_does_not_declare_is_refused():
    with pytest.raises(TypeError, match="cannot hold Outer"):
        freeze(Inner(Outer(Inner(1))), [Inner])
    with pytest.raises(KeyError):
        thaw(Frozen('["record","Popen",{"args":"true"}]', {}), [Outer])


@given(st.lists(st.integers(1, 30), min_size=1, max_size=400), st.integers(1, 2000))
def test_few_checkpoints_are_kept_and_one_lies_beyond_the_horizon(steps, horizon):
    kept = [0]
    for clock in np.cumsum(steps).tolist():
        kept.append(clock)
        kept = sorted(set(kept) - set(surplus(kept, horizon)))
        assert kept[-1] == clock and kept[0] <= max(clock - horizon, 0)
        assert len(kept) <= 4 + 2 * np.log2(horizon)
