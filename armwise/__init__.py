"""Adaptive experiments on people. Each name is loaded on first use: the client needs no NumPy."""

from importlib import import_module
from typing import TYPE_CHECKING

from experiment_server.namesake import prefer_own_analysis

__all__ = ["Assignment", "Client", "ClientError", "StillWaiting", "StudyClosed"]
_OF_THE_CLIENT = tuple(__all__)
__all__ += ["ArmwiseError", "analyze", "load_design", "plan", "verify"]
__all__ += ["write_paper", "write_report"]

if TYPE_CHECKING:
    from analysis import ArmwiseError, analyze, load_design, plan, verify, write_paper, write_report
    from experiment_server.client import Assignment, Client, ClientError, StillWaiting, StudyClosed
else:  # hidden from type checkers, which would take any misspelt name for one of these

    def __getattr__(name: str) -> object:
        if name in _OF_THE_CLIENT:
            return getattr(import_module("experiment_server.client"), name)
        if name not in __all__:
            raise AttributeError(f"module 'armwise' has no attribute {name!r}")
        prefer_own_analysis()
        return getattr(import_module("analysis"), name)


def __dir__() -> list[str]:
    return __all__
