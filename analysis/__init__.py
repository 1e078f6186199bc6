"""The statistics of Armwise. The names in `__all__` are public, and `armwise` has them too."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from analysis.records.errors import ArmwiseError

if TYPE_CHECKING:
    from analysis.public.plans import plan
    from analysis.public.results import analyze, verify, write_paper, write_report
    from analysis.records.design import load_design

__all__ = [
    "ArmwiseError",
    "analyze",
    "load_design",
    "plan",
    "verify",
    "write_paper",
    "write_report",
]


def __getattr__(name: str) -> Any:
    """Import on first use, so that reading a design doesn't pay for scipy and pandas."""
    if name not in __all__:
        raise AttributeError(f"module 'analysis' has no attribute {name!r}")
    from analysis.records.arguments import naming_arguments

    home = {"load_design": "records.design", "plan": "public.plans"}.get(name, "public.results")
    function = naming_arguments(getattr(import_module(f"analysis.{home}"), name))
    function.__module__ = __name__  # where pickle looks for it
    return globals().setdefault(name, function)


def __dir__() -> list[str]:
    return __all__
