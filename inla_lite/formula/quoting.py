"""Names in backticks, for which parsers get plain stand-ins."""

import re

STRING = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\""""
# Backticks in a string, and quotes in a name, are letters like any other.
_QUOTED = re.compile(f"`([^`]+)`|{STRING}")


def without_backticks(text: str) -> tuple[str, dict[str, str]]:
    """The text with a plain stand-in for each name in backticks, and the name that each one replaces."""
    quoted: dict[str, str] = {}
    return _QUOTED.sub(lambda match: stand_in_for(match[1], quoted) if match[1] else match[0], text), quoted


def stand_in_for(name: str, quoted: dict[str, str]) -> str:
    """A new one is added to ``quoted``."""
    found = next((plain for plain, own in quoted.items() if own == name), f"_quoted_{len(quoted)}_")
    quoted[found] = name
    return found


def with_backticks(text: str, quoted: dict[str, str]) -> str:
    return re.sub(r"_quoted_\d+_", lambda match: f"`{quoted.get(match[0], match[0])}`", text)
