"""A kernel passes for a function, and its results for new arrays."""

import copy
import pickle
import weakref

import numpy as np

from pdsqp.interfaces import clip, largest


def test_a_result_is_never_overwritten_while_it_can_be_reached():
    def made(value):
        return clip(np.full(4, value), -np.inf, np.inf)

    whole, view, weak = made(1.0), made(2.0)[1:], weakref.ref(made(3.0))
    made(0.0).shape, made(0.0).dtype, made(0.0).flags.writeable = (2, 2), np.int64, False
    for value in np.arange(4.0, 50.0):
        later = made(value)
        assert later.tolist() == [value] * 4 and later.flags.writeable
        assert weak() is None or weak().tolist() == [3] * 4
    assert whole.tolist() == [1] * 4 and view.tolist() == [2] * 3


def test_a_kernel_passes_for_the_function_that_it_stands_in_for():
    assert largest.__name__ == "largest" and "largest magnitude" in largest.__doc__
    assert pickle.loads(pickle.dumps(largest)) is largest is copy.deepcopy(largest)
    assert clip(np.array([-1.0, 5.0]), lower=0, upper=2).tolist() == [0, 2]
