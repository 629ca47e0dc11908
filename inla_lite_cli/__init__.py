"""The ``inla-lite`` command, and its report for a fit made in Python."""

from typing import TYPE_CHECKING, Any

from inla_lite_base.shadowing import refuse_shadow as _refuse_shadow

if TYPE_CHECKING:
    from inla_lite_cli.reports.from_python import report

__all__ = ["report"]


def __getattr__(name: str) -> Any:
    # It loads late, so that --help is quick.
    if name != "report":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    _refuse_shadow("excursions")
    from inla_lite_cli.reports.from_python import report

    return report


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
