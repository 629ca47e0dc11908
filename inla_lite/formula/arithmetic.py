"""Arithmetic that the operators of a formula would swallow.

In Wilkinson's notation ``a - b`` takes the term b away from a, and ``x ** 2`` crosses x with itself, which gives x.
So before formulaic reads a formula, its left side and its powers of numbers are wrapped as Python code. All text here
has stand-ins for its names in backticks. ``kinds`` has NumPy's kind of each column that is known.
"""

import ast
import keyword
import re
from collections.abc import Iterator, Mapping
from typing import Any

from formulaic.parser import DefaultFormulaParser

from inla_lite.errors import InputError, Remark
from inla_lite.formula.quoting import STRING, stand_in_for, with_backticks

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![\w.])"
_TOKEN = re.compile(rf"{STRING}|{_NUMBER}|[\w.]+|\*\*|%in%|\s+|.", re.DOTALL)
_POWERS = ("**", "^")
_OPERATORS = ("and", "or", "not", "if", "else", "in", "is", "True", "False", "None")
_CBIND = (
    "The response has cbind, as in R. For cbind(successes, failures), write 'successes ~ ...' with family='binomial', "
    "and give the sum of the two as trials. For several responses, give fit a list of observe(...)."
)


def with_arithmetic(text: str, quoted: dict[str, str], kinds: Mapping[Any, str]) -> tuple[str, list[str]]:
    """The formula with its arithmetic made explicit, and what to warn of."""
    pieces = _pieces(text)
    if "~" not in pieces:
        return text, []
    tilde = pieces.index("~")
    kinds = {**kinds, **{plain: kinds[name] for plain, name in quoted.items() if name in kinds}}
    right, notes = _with_powers(pieces[tilde + 1 :], quoted, kinds)
    text = f"{_response(pieces[:tilde], quoted, kinds)} ~ {right}"
    notes += [*_self_products(text, kinds), *_bitwise_carets(text, kinds)]
    return text, [type(note)(with_backticks(note, quoted)) for note in dict.fromkeys(notes)]


def is_caret_a_power(node: ast.AST) -> bool:
    """Whether this is a ``^`` that can't be meant as Python's exclusive or."""
    return _is_operation(node, ast.BitXor) and not _may_be_logical(node)


def _pieces(text: str) -> list[str]:
    """The operators and the operands, of which each keeps its brackets and calls: ``log(x).abs()`` is one."""
    pieces, depth, is_open = [""], 0, False
    for token in _TOKEN.findall(text):
        if depth or (is_open and token[0] in "([."):
            pieces[-1] += token
        else:
            pieces.append(token)
        depth = max(depth + (token in "([{") - (token in ")]}"), 0)
        is_open = token in ")]" or _is_word(token)
    return pieces[1:]


def _is_word(token: str) -> bool:
    return bool(re.fullmatch(r"[\w.]+", token)) and not re.fullmatch(_NUMBER, token)


def _as_python(text: str, quoted: dict[str, str]) -> str:
    """With ``**`` for ``^``, and stand-ins for the names that only a formula allows, such as dist.m and yield."""
    tokens = _TOKEN.findall(text)
    for place, (token, following) in enumerate(zip(tokens, [*tokens[1:], ""], strict=True)):
        is_python = token in _OPERATORS or following == "(" or re.search(r"^(np)?\.|\.dt\.", token)
        if _is_word(token) and not is_python and (keyword.iskeyword(token) or not token.isidentifier()):
            tokens[place] = stand_in_for(token, quoted)
    tree = _tree("".join(tokens))
    carets = [node for node in ast.walk(tree) if _is_operation(node, ast.BitXor)] if tree else []
    if carets and all(isinstance(side, ast.Compare) for node in carets for side in _sides(node)):
        return "".join(tokens)
    return "".join("**" if token == "^" else token for token in tokens)


def _tree(text: str) -> ast.expr | None:
    try:
        return ast.parse(f"({text}\n)", mode="eval").body
    except (SyntaxError, ValueError):
        return None


def _is_operation(node: Any, kind: Any) -> bool:
    return isinstance(node, ast.BinOp | ast.UnaryOp) and isinstance(node.op, kind)


def _sides(node: Any) -> list[Any]:
    return [node.left, node.right] if isinstance(node, ast.BinOp) else [node.operand]


def _may_be_logical(node: Any) -> bool:
    if _is_operation(node, ast.BitAnd | ast.BitOr | ast.BitXor | ast.Invert):
        return all(map(_may_be_logical, _sides(node)))
    if isinstance(node, ast.Call):
        return getattr(node.func, "attr", "").startswith(("is", "not", "between", "astype", "logical"))
    return isinstance(node, ast.Compare | ast.Name)


def _is_logical(node: Any, kinds: Mapping[Any, str]) -> bool:
    if _is_operation(node, ast.BitAnd | ast.BitOr | ast.BitXor | ast.Invert):
        return all(_is_logical(side, kinds) for side in _sides(node))
    return kinds.get(node.id) == "b" if isinstance(node, ast.Name) else _may_be_logical(node)


def _response(pieces: list[str], quoted: dict[str, str], kinds: Mapping[Any, str]) -> str:
    text, parts = "".join(pieces).strip(), [piece for piece in pieces if not piece.isspace()]
    if re.search(r"\bcbind\s*\(", text):
        raise InputError(_CBIND)
    if not parts or (len(parts) == 1 and _is_word(text)):
        return text
    inner = text[1:-1] if len(parts) == 1 and text[0] + text[-1] == "{}" else text
    # A single call is Python already, in which only a power can be mistaken.
    is_code = len(parts) == 1 and text[0] != "("
    tree = _tree(inner)
    if is_code and (tree is None or text == "Surv()"):
        return text
    if not is_code or any(map(is_caret_a_power, ast.walk(tree or ast.Pass()))):
        tree = _tree(_as_python(inner, quoted))
    shown = with_backticks(text, quoted)
    is_multipart = not is_code and _is_operation(tree, ast.BitOr) and not _is_logical(tree, kinds)
    if tree is None or is_multipart or isinstance(tree, ast.Tuple | ast.List) or not any(_names(tree)):
        raise InputError(
            f"The formula's left side, {shown}, can't be read. It must be one response: a column, or arithmetic on "
            "columns such as after - before. Put an unusual name in backticks."
        )
    if isinstance(tree, ast.Name):
        return tree.id
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "Surv" and node is not tree:
            raise InputError(f"In {shown}, Surv must be the whole response. Put the arithmetic in its arguments.")
        if _is_operation(node, ast.Add | ast.Sub) and all(_is_logical(side, kinds) for side in _sides(node)):
            # NumPy adds truth values by "or".
            node.left = ast.BinOp(ast.Constant(1), ast.Mult(), node.left)  # type: ignore[attr-defined]
    return f"{{{ast.unparse(tree)}}}"


def _names(tree: ast.AST) -> Iterator[str]:
    functions = [node.func for node in ast.walk(tree) if isinstance(node, ast.Call)]
    return (node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and node not in functions)


def _with_powers(pieces: list[str], quoted: dict[str, str], kinds: Mapping[Any, str]) -> tuple[str, list[str]]:
    parts, found, notes = [piece for piece in pieces if not piece.isspace()], [], list[str]()
    start = 0
    while start < len(parts):
        base, end = parts[start], _end_of_power(parts, start)
        exponent, written = "".join(parts[start + 2 : end]), "".join(parts[start:end])
        if exponent and not _is_crossing(base, exponent, kinds):
            code = _as_python(written.replace("{", "(").replace("}", ")").replace(":", "*"), quoted)
            if tree := _tree(code):
                found.append(term := f"I({ast.unparse(tree)})")
                notes.append(
                    Remark(
                        f"The formula's {written} is read as the power {term}. R and formulaic would not compute it: "
                        f"there, a power crosses terms. Write {term} to say that you mean the power."
                    )
                )
                start = end
                continue
        if base[0] + base[-1] == "()":
            inner, own = _with_powers(_pieces(base[1:-1]), quoted, kinds)
            base, notes = f"({inner})", notes + own
        found += [base, *parts[start + 1 : end]]
        start = end
    return " ".join(found) if notes else "".join(pieces), notes


def _end_of_power(parts: list[str], start: int) -> int:
    end = start + 1
    while end + 1 < len(parts) and parts[end] in _POWERS:
        end += 3 if parts[end + 1] in ("-", "+") else 2
    return end


def _is_crossing(base: str, exponent: str, kinds: Mapping[Any, str]) -> bool:
    """Whether a power asks for interactions, as ``(a + b + c) ** 2`` does, or else is of something with no powers."""
    if not exponent.isdecimal() or int(exponent) == 0:
        return False
    parts = [piece for piece in _pieces(base[1:-1] if base[0] == "(" else base) if not piece.isspace()]
    if int(exponent) == 1 or any(_is_factor(part, kinds) for part in parts):
        return True
    if len(parts) == 1:
        return parts[0][0] == "(" and _is_crossing(parts[0], exponent, kinds)
    numbers = {part for part in parts if re.fullmatch(_NUMBER, part)}
    terms = {part for part in parts if part not in numbers and re.search(r"\w", part)}
    return "+" in parts and len(terms) > 1 and numbers <= {"0", "1"}


def _is_factor(text: str, kinds: Mapping[Any, str]) -> bool:
    return text.startswith("C(") or kinds.get(text, "f") in "ObSU"


def _nodes(text: str) -> list[Any]:
    """The operations and the tokens of formulaic's tree. Text that it can't read is refused later."""
    try:
        found = [DefaultFormulaParser().get_ast(text)]
    except Exception:
        return []
    for node in found:
        found += getattr(node, "args", ())
    return found


def _leaves(node: Any) -> set[str]:
    if hasattr(node, "args"):
        return set().union(*map(_leaves, node.args))
    return set() if node.kind.value == "value" else {node.token}


def _self_products(text: str, kinds: Mapping[Any, str]) -> Iterator[str]:
    for node in _nodes(text) if re.search("[*:]", text) else ():
        if hasattr(node, "args") and node.operator.symbol in ("*", ":"):
            for name in sorted(set.intersection(*map(_leaves, node.args))):
                if not _is_factor(name, kinds):
                    yield (
                        f"The formula crosses {name} with itself, which gives {name} and not its square. For the "
                        f"square, write I({name} ** 2). Otherwise, write the terms so that it stands once in each."
                    )


def _bitwise_carets(text: str, kinds: Mapping[Any, str]) -> Iterator[str]:
    for token in _nodes(text) if "^" in text else ():
        tree = _tree(token.token) if getattr(token, "token", None) else None
        for node in ast.walk(tree) if tree else ():
            if _is_operation(node, ast.BitXor) and any(
                kinds.get(getattr(x, "id", ""), "b") != "b" for x in _sides(node)
            ):
                yield f"In {token.token}, ^ is Python's exclusive or of bits, and not a power. Write ** for a power."
