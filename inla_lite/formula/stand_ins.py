"""Columns that formulaic reads under other names.

It can't spell a name with units such as µg or m² in Python. And a column of dates may be needed as dates by one term,
and as a number of days by another.
"""

import keyword
import re
from typing import Any

import pandas as pd
from formulaic.materializers import PandasMaterializer

OF_NUMBERS = ("bs", "cc", "center", "cr", "cs", "poly", "scale", "standardize")
_FIRST_ARGUMENT = re.compile(rf"((?:{'|'.join(OF_NUMBERS)})\()(?:(\w+)|`([^`]+)`)(?=[,)])")
_DAYS = "_days_of_"


def with_stand_ins(spec: Any, inputs: pd.DataFrame) -> tuple[Any, pd.DataFrame]:
    """If any column has such a name: a specification that reads it by a stand-in, and the table with that too."""
    copies = {_stand_in(name): inputs[name] for name in inputs.columns if _needs_stand_in(str(name))}
    has_days = any(str(name).startswith(_DAYS) for name in inputs.columns)
    # The text that is screened is always the plain one, so that must be the text that runs.
    if not (copies or has_days) and all(factor.expr.isascii() for term in spec.formula for factor in term.factors):
        return spec, inputs
    return spec.update(materializer=_ByStandIns.REGISTER_NAME), inputs.assign(**copies)


def days_of(name: str) -> str:
    """The name of the column that holds these dates as days, for the terms that need a number."""
    return _DAYS + name.encode().hex()


def spelt_plainly(expression: str) -> str:
    """With the stand-in for each such name in backticks."""
    return re.sub("`([^`]+)`", lambda name: _stand_in(name[1]) if _needs_stand_in(name[1]) else name[0], expression)


class _ByStandIns(PandasMaterializer):
    REGISTER_NAME = "inla_lite"
    INTERFACE_EXPLICIT_OVERRIDES = False

    def _lookup(self, name: str) -> Any:
        return super()._lookup(days_of(name) if days_of(name) in self.data else name)

    def _evaluate(self, expr: str, metadata: Any, spec: Any) -> Any:
        if (call := _FIRST_ARGUMENT.match(expr)) and (days := days_of(call[2] or call[3])) in self.data:
            expr = call[1] + days + expr[call.end() :]
        return super()._evaluate(spelt_plainly(expr), metadata, spec)


def _needs_stand_in(name: str) -> bool:
    """Python rewrites some letters of an identifier, such as the micro sign, and refuses others, and keywords."""
    return not name.isascii() or keyword.iskeyword(name)


def _stand_in(name: str) -> str:
    """It is unique to the name, since a transform such as ``scale`` keeps its state under the text of its call."""
    return f"_column_{name.encode().hex()}"
