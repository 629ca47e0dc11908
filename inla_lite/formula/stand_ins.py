"""Computing terms from columns whose names have units such as µg or m², which formulaic can't spell in Python."""

import re
from typing import Any

import pandas as pd
from formulaic.materializers import PandasMaterializer


def with_stand_ins(spec: Any, inputs: pd.DataFrame) -> tuple[Any, pd.DataFrame]:
    """If any column has such a name: a specification that reads it by a stand-in, and the table with that too."""
    copies = {_stand_in(name): inputs[name] for name in inputs.columns if _needs_stand_in(str(name))}
    # The text that is screened is always the plain one, so that must be the text that runs.
    if not copies and all(factor.expr.isascii() for term in spec.formula for factor in term.factors):
        return spec, inputs
    return spec.update(materializer=_ByStandIns.REGISTER_NAME), inputs.assign(**copies)


def spelt_plainly(expression: str) -> str:
    """With the stand-in for each such name in backticks."""
    return re.sub("`([^`]+)`", lambda name: _stand_in(name[1]) if _needs_stand_in(name[1]) else name[0], expression)


class _ByStandIns(PandasMaterializer):
    REGISTER_NAME = "inla_lite"
    INTERFACE_EXPLICIT_OVERRIDES = False

    def _evaluate(self, expr: str, metadata: Any, spec: Any) -> Any:
        return super()._evaluate(spelt_plainly(expr), metadata, spec)


def _needs_stand_in(name: str) -> bool:
    """Python rewrites some letters of an identifier, such as the micro sign, and refuses others."""
    return not name.isascii()


def _stand_in(name: str) -> str:
    """It is unique to the name, since a transform such as ``scale`` keeps its state under the text of its call."""
    return f"_column_{name.encode().hex()}"
