"""The shortcuts through Numba's compiler change nothing but its speed."""

import numpy as np
import pytest
from numba.core.compiler import run_frontend
from numba.core.errors import TypingError

from streamtrack.compiler import passes
from streamtrack.compiler.jit import jit
from streamtrack.streaming import loop


def test_each_statement_lists_the_variables_that_numba_would():
    blocks = run_frontend(loop.run.py_func).blocks.values()
    statements = [statement for block in blocks for statement in block.body]
    expected = [statement.list_vars() for statement in statements]
    with passes._hurried():
        assert [statement.list_vars() for statement in statements] == expected
    assert max(map(len, expected)) > 5


def test_numba_is_left_as_it_was_even_after_a_failure():
    def replaced():
        return [getattr(owner, name) is shortcut for owner, name, shortcut in passes._SHORTCUTS]

    with passes._hurried():
        assert all(replaced())
    with pytest.raises(TypingError, match="no_such_method"):
        jit(lambda values: values.no_such_method())(np.zeros(1))
    assert not any(replaced())
