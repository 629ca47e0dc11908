"""What a formula asks of a file, and which of its terms are known where there are no data."""

import ast
import keyword
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from inla_lite import InputError
from inla_lite.effects import ON_REGIONS
from inla_lite.families.names import uncensored
from inla_lite.formula.parser import Call, columns_in, parse_formula, syntax_tree
from inla_lite_cli.reading.settings import Role

Kind = Literal["field", "areal", "group", "series"]
KINDS: dict[str, Kind] = {"gp": "field", "matern": "field", "iid": "group"}
KINDS |= dict.fromkeys(("rw1", "rw2", "ar1"), "series")
KINDS |= dict.fromkeys(ON_REGIONS, "areal")


@dataclass(frozen=True)
class Formula:
    text: str
    response: Any
    fixed: tuple[Any, ...]
    calls: tuple[Call, ...]
    kinds: Mapping[str, Kind]

    @classmethod
    def parse(cls, text: str, kinds: Mapping[str, Kind] = KINDS) -> "Formula":
        parsed = parse_formula(text, list(kinds))
        return cls(text, parsed.response, parsed.fixed, parsed.calls, kinds)

    @property
    def quantity(self) -> str:
        return str(self.response.factors[0].expr).replace("`", "")

    @property
    def response_columns(self) -> list[str]:
        return _columns([self.response])

    @property
    def fixed_columns(self) -> list[str]:
        return _columns(self.fixed)

    @property
    def predictors(self) -> list[str]:
        """The columns of the right side."""
        return list(dict.fromkeys([*self.fixed_columns, *(name for call in self.calls for name in _reads(call))]))

    @property
    def coordinates(self) -> tuple[str, ...] | None:
        """Those of the first field in the plane, in the formula's order."""
        fields = [call for call in self.calls if self.kinds[call.effect] == "field" and len(call.columns) == 2]
        return fields[0].columns if fields else None

    def columns_of(self, kind: Kind) -> list[str]:
        return list(
            dict.fromkeys(call.columns[0] for call in self.calls if self.kinds[call.effect] == kind and call.columns)
        )

    def roles(self) -> dict[str, Role]:
        uses: list[tuple[str, Role]] = [(name, "number") for name in self.response_columns]
        if any(role == "any" for _, role in _uses(self.response)) and self.quantity not in self.response_columns:
            uses = _uses(self.response)
        uses += [use for term in self.fixed for use in _uses(term)]
        for call in self.calls:
            role: Role = "label" if self.kinds[call.effect] in ("areal", "group") else "number"
            uses += [(name, role) for name in call.columns]
            uses += [(call.by, "number")] if call.by else []
        return {name: next(role for role in _STRICTEST if (name, role) in uses) for name, _ in uses}

    def with_coordinates(self, names: tuple[str, str]) -> "Formula":
        """With these for the coordinates of every field that has the first one's."""
        own = set(self.coordinates or ())
        calls = [
            replace(call, columns=names) if self.kinds[call.effect] == "field" and set(call.columns) == own else call
            for call in self.calls
        ]
        return self if calls == list(self.calls) else self._of(self.fixed, calls)

    def censored(self, flags: Mapping[str, str]) -> str:
        """The text, with a response that is only a limit where these columns say "below" or "above"."""
        if not flags:
            return self.text
        value = _spelled(self.response).removeprefix("{").removesuffix("}")
        sides = ", ".join(f"{side}={quoted(name)}" for side, name in flags.items())
        return f"Surv({value}, {sides}) ~ {self._right(self.fixed, self.calls)}"

    def uncensored(self) -> "Formula":
        """The other way round."""
        value = uncensored(str(self.response.factors[0].expr))
        return self if value is None else self.parse(f"{value} ~ {self._right(self.fixed, self.calls)}", self.kinds)

    def _is_group(self, call: Call) -> bool:
        return self.kinds[call.effect] == "group"

    def lacking(self, known: Collection[str]) -> list[str]:
        """The other columns, but for those that only independent effects read."""
        needed = [*self.fixed_columns, *(name for own in self.calls if not self._is_group(own) for name in _reads(own))]
        return [name for name in dict.fromkeys(needed) if name not in known]

    def left_out(self, known: Collection[str]) -> list[Call]:
        """The independent effects that read any other column."""
        return [call for call in self.calls if self._is_group(call) and not set(_reads(call)) <= set(known)]

    def within(self, known: Collection[str]) -> "Formula":
        """Without the terms that read any other column. Independent effects stay, since a map can leave them out."""
        fixed = [term for term in self.fixed if set(_columns([term])) <= set(known)]
        calls = [call for call in self.calls if set(_reads(call)) <= set(known) or self._is_group(call)]
        if len(fixed) == len(self.fixed) and len(calls) == len(self.calls):
            return self
        # A factor that is dropped may have stood in for the intercept.
        return self._of(fixed, calls, intercept=True)

    def _of(self, fixed: Collection[Any], calls: Collection[Call], intercept: bool = False) -> "Formula":
        return self.parse(f"{_spelled(self.response)} ~ {self._right(fixed, calls, intercept)}", self.kinds)

    def _right(self, fixed: Collection[Any], calls: Collection[Call], intercept: bool = False) -> str:
        terms = [_spelled(term) for term in fixed]
        terms = [term for term in terms if term != "1"] if intercept or "1" in terms else ["0", *terms]
        for call in calls:
            by = [f"by={quoted(call.by)}"] if call.by else []
            terms.append(f"{call.effect}({', '.join([*map(quoted, call.columns), *by])})")
        return " + ".join(terms) or "1"


_STRICTEST: tuple[Role, ...] = ("number", "any", "label")


def quoted(name: str) -> str:
    return name if name.isidentifier() and not keyword.iskeyword(name) else f"`{name}`"


def _spelled(term: Any) -> str:
    def factor(each: Any) -> str:
        if each.eval_method.value != "python":
            return quoted(each.expr) if each.eval_method.value == "lookup" else str(each.expr)
        tree = syntax_tree(each.expr)[0]
        return str(each.expr) if isinstance(tree, ast.Call) and isinstance(tree.func, ast.Name) else f"{{{each.expr}}}"

    return ":".join(map(factor, term.factors))


def _reads(call: Call) -> list[str]:
    return [*call.columns, *([call.by] if call.by else [])]


def _columns(terms: Any) -> list[str]:
    """Before the file is read. A name such as ``scale`` or ``C`` is a column unless it is called or has attributes."""
    names = set()
    for factor in (factor for term in terms for factor in term.factors if factor.eval_method.value == "python"):
        nodes = list(ast.walk(syntax_tree(factor.expr)[0]))
        owners = [node.value for node in nodes if isinstance(node, ast.Attribute)]
        contrasts = [
            each
            for node in nodes
            if isinstance(node, ast.Call) and ast.unparse(node.func) == "C"
            for each in node.args[1:]
        ]
        names |= {node.id for node in nodes if isinstance(node, ast.Name) and node not in owners + contrasts}
        for node in nodes:
            is_method = any(isinstance(call, ast.Call) and call.func is node for call in nodes)
            if is_method or not (isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name)):
                continue
            if node.value.id not in ("np", "contr") and node.attr not in ("dt", "str", "cat", "values"):
                raise InputError(
                    f"In {factor.expr}, the dot of {ast.unparse(node)} is read as Python's. Write "
                    f"{node.value.id}_{node.attr}, which finds the same column."
                )
    return columns_in(terms, names)


def _uses(term: Any) -> list[tuple[str, Role]]:
    uses: list[tuple[str, Role]] = []
    for factor in term.factors:
        role: Role = "any"
        if factor.eval_method.value == "python":
            tree = syntax_tree(factor.expr)[0]
            has_text = any(isinstance(node, ast.Constant) and isinstance(node.value, str) for node in ast.walk(tree))
            match tree:
                case ast.Call(func=ast.Name(id="C"), args=[ast.Name()], keywords=[]):
                    role = "label"
                case ast.Call(func=ast.Name(id="C")):
                    role = "any"
                case _:
                    role = "any" if has_text else "number"
        uses += [(name, role) for name in _columns([type(term)([factor])])]
    return uses
