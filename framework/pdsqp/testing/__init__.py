"""Check that a component keeps the guarantees of its slot.

    from pdsqp.testing import check_component

    def test_contract():
        check_component("linesearch", MySearch)

It needs no test runner, so the same call works in a notebook.
"""

from pdsqp.testing.contract import ContractError
from pdsqp.testing.suite import check_component

__all__ = ["ContractError", "check_component"]
