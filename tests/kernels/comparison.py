"""The kernels, and the means to compare them with their twins."""

import importlib
from pathlib import Path
from types import SimpleNamespace

import attrs
import numpy as np
import pytest
import scipy.sparse
from hypothesis import strategies as st

import pdsqp
from kernels.arguments import FORMS
from pdsqp import kernels
from pdsqp.interfaces import Iterate
from pdsqp.kernels import fingerprints

needs_compiled_code = pytest.mark.skipif(not kernels.is_compiled(), reason=kernels.description())

FILES = fingerprints.listing(Path(pdsqp.__file__).parent).split()[1::2]
MODULES = [
    importlib.import_module(f"pdsqp.{file[:-3].replace('/', '.')}") for file in FILES if file.endswith(".py")
]
KERNELS = {
    name: each for module in MODULES for name, each in vars(module).items() if hasattr(each, "compiled")
}
SHAPES = {
    "seed": st.integers(0, 2**32),
    "n": st.integers(1, 5),
    "m": st.integers(0, 4),
    "form": st.sampled_from(FORMS),
}


def assert_same(ours, theirs):
    if isinstance(theirs, SimpleNamespace):
        assert_same(list(vars(ours).values()), list(vars(theirs).values()))
    elif isinstance(theirs, Iterate):
        assert_same(
            *([getattr(each, name) for name in ("x", "y", "f", "c", "values")] for each in (ours, theirs))
        )
    elif attrs.has(type(theirs)):
        assert_same(attrs.astuple(ours), attrs.astuple(theirs))
    elif isinstance(theirs, tuple | list):
        assert isinstance(ours, type(theirs)) and len(ours) == len(theirs)
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    elif scipy.sparse.issparse(theirs):
        assert type(ours) is type(theirs) and ours.shape == theirs.shape
        assert_same([ours.data, ours.indices, ours.indptr], [theirs.data, theirs.indices, theirs.indptr])
    elif isinstance(theirs, np.ndarray | np.generic | float | int):
        scale = np.abs(np.asarray(theirs, float))
        rounding = 1e-13 * scale.max(initial=1, where=np.isfinite(scale))
        np.testing.assert_allclose(ours, theirs, rtol=1e-7, atol=rounding, strict=True)
    elif callable(theirs) and not isinstance(theirs, type):
        assert callable(ours)
    else:
        assert ours == theirs


def strided(array):
    return np.repeat(array, 2, axis=-1)[..., ::2]


def read_only(array):
    array.flags.writeable = False
    return array


SPOILERS = {
    "not contiguous": strided,
    "backwards": lambda array: array[::-1].copy()[::-1],
    "other byte order": lambda array: array.astype(array.dtype.newbyteorder()),
    "narrower numbers": lambda array: array.astype(np.float32) if array.dtype == float else array,
    "too short": lambda array: array[:-1].copy(),
    "too long": lambda array: np.concatenate((array, array[:2])),
    "a column": lambda array: array[:, None].copy(),
    "read-only": read_only,
}
LAYOUTS = "not contiguous", "backwards", "other byte order", "read-only"
"""The spoilers that change no number."""
MISFITS = "too short", "too long", "a column"


def assert_alike(native, calls):
    """`calls` makes an object of the class that it is given, and yields what that answers."""
    with np.errstate(all="ignore"):
        for ours, theirs in zip(calls(native), calls(kernels.TWINS[native.__name__]), strict=True):
            assert_same(ours, theirs)
