# cython: language_level=3, infer_types=True, cdivision=True, boundscheck=False, wraparound=False
# cython: binding=False, auto_pickle=False, emit_code_comments=False
# cython: embedsignature=True, embedsignature.format=clinic
"""The kernels. Each stands in for the function or class of its name in the module that its heading gives.

A name that ends in an underscore is an array, and the name without it points at the numbers.
"""

include "dispatch.pxi"
include "views.pxi"
include "spares.pxi"
include "arrays.pxi"

include "dense_pivots.pxi"
include "storage.pxi"
include "fixed_order.pxi"
include "workspace.pxi"
include "validation.pxi"
include "calls.pxi"
include "standard_form.pxi"
include "points.pxi"
include "faces.pxi"
include "sizes.pxi"
include "stopping.pxi"
include "diagnosis.pxi"
include "quadratic.pxi"
