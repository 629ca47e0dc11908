"""The reference: a page for each public module, with every name of its ``__all__``."""

from importlib import import_module
from inspect import getdoc, isclass, ismodule, signature
from typing import Any

from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.util.inspect import stringify_signature

from sitebuild import DOCS, write_folder
from sitebuild.inventory import homes, public_modules

logger = logging.getLogger(__name__)


def _value(name: str) -> Any:
    module, _, attribute = name.rpartition(".")
    return getattr(import_module(module), attribute)


def _description(name: str, public: dict[type, str]) -> list[str]:
    value, short = _value(name), name.rpartition(".")[2]
    if not isclass(value):
        return [f".. autofunction:: {short}", ""]
    # What a class gets from a public one is described there. What it gets from a private one is described here.
    described = [base for base in value.__mro__[1:] if base in public]
    foreign = [base for base in value.__mro__[1:] if not base.__module__.startswith(tuple(public_modules()))]
    stops = ", ".join(base.__name__ for base in described + foreign)
    lines = [f".. autoclass:: {short}", "   :members:", "   :undoc-members:", f"   :inherited-members: {stops}"]
    if described:
        overridden = [key for key in dir(described[0]) if key[0] != "_" and not _has_own_text(value, key, described[0])]
        lines += [f"   :exclude-members: {', '.join(overridden)}"] * bool(overridden)
        lines += ["", f"   It also has the members of :class:`{public[described[0]]}`."] * bool(overridden)
    return [*lines, ""]


def _has_own_text(owner: type, key: str, base: type) -> bool:
    member = getattr(owner, key)
    return (
        member is not getattr(base, key) and (callable(member) or hasattr(member, "__get__")) and bool(member.__doc__)
    )


def _page(module: str) -> str:
    places = homes()
    public = {value: home for home in places.values() if "." in home and isclass(value := _value(home))}
    own = {name: home for name, home in places.items() if name.rpartition(".")[0] == module}
    lines = [module, "=" * len(module), "", f".. module:: {module}", "", getdoc(import_module(module)) or "", ""]
    # autosummary shortens a name under the current module, which would hide a module that shares it.
    lines += [".. currentmodule:: None", "", ".. autosummary::", "   :nosignatures:", ""]
    lines += [f"   ~{home}" for home in sorted(own.values(), key=lambda home: home.rpartition(".")[2].lower())]
    lines += ["", f".. currentmodule:: {module}", ""]
    for name in sorted(own, key=str.lower):
        if own[name] == name and not ismodule(_value(name)):
            lines += _description(name, public)
    return "\n".join(lines)


def _generate(app: Sphinx) -> None:
    write_folder(DOCS / "api", {f"{module}.rst": _page(module) for module in public_modules()})


def _add_contents(app: Sphinx, docname: str, source: list[str]) -> None:
    if docname == "reference/api":
        app.env.note_dependency(DOCS / "development/index.md")
        pages = "\n".join(f"/api/{module}" for module in public_modules())
        source[0] += f"\n```{{toctree}}\n:maxdepth: 1\n\n{pages}\n```\n"


def _link_types(app: Sphinx, page: nodes.document) -> None:
    """A docstring's types are prose, such as "a function of coordinates". Only the names of our classes are links."""
    classes = {home for home in homes().values() if "." in home and isclass(_value(home))}
    for link in list(page.findall(pending_xref)):
        if link["refdomain"] == "py" and link.get("refspecific"):
            found = [home for home in classes if home.endswith(f".{link['reftarget']}")]
            if len(found) > 1:
                found = [home for home in found if home.rpartition(".")[0] == link.get("py:module")]
            if len(found) == 1:
                link["reftarget"] = found[0]
                del link["refspecific"]
            else:
                link.parent.replace(link, link.children)


def _is_foreign(app: Sphinx, what: str, name: str, member: Any, skip: bool, options: Any) -> bool | None:
    """scikit-learn adds methods to an estimator, whose docstrings link to its own manual."""
    return True if (getattr(member, "__module__", None) or "").startswith("sklearn") else None


def _of_init(app: Sphinx, what: str, name: str, value: Any, options: Any, shown: str | None, returns: Any) -> Any:
    """Many classes record their arguments in a ``__new__`` that takes any. Those of ``__init__`` are the real ones."""
    if not isclass(value) or shown != "(*arguments, **keywords)":
        return None
    if value.__init__ is object.__init__:
        return "()", None
    whole = signature(value.__init__)
    return stringify_signature(whole.replace(parameters=[*whole.parameters.values()][1:]), False, False), None


def _check(app: Sphinx, env: Any) -> None:
    described = {name for name, *_ in env.get_domain("py").get_objects()}
    for name, home in homes().items():
        if home not in described:
            logger.warning(f"The reference lacks {name}.")


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", _generate)
    app.connect("source-read", _add_contents)
    app.connect("autodoc-skip-member", _is_foreign)
    app.connect("autodoc-process-signature", _of_init)
    app.connect("doctree-read", _link_types)
    app.connect("env-check-consistency", _check)
