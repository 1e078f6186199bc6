"""The design: what a researcher writes down before a study, checked whole."""

from analysis.records.design.files import (
    PAPER,
    design_to_toml,
    load_design,
    parse_toml,
    recommended,
    template,
)
from analysis.records.design.model import Design
from analysis.records.design.parsing import parse_design, revise

__all__ = [
    "PAPER",
    "Design",
    "design_to_toml",
    "load_design",
    "parse_design",
    "parse_toml",
    "recommended",
    "revise",
    "template",
]
