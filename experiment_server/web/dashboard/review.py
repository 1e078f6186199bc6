"""The last look before sealing: warnings, power, the sample size and every screen."""

import asyncio
from collections.abc import Mapping

from fastapi import Response

from analysis.mathematics.planning.results import Plan
from analysis.presentation.layout.formats import margin
from analysis.public.plans import plan
from analysis.records.design import Design, design_to_toml
from analysis.records.errors import ArmwiseError
from experiment_server.web.dashboard.form.labels import label
from experiment_server.web.dashboard.form.problems import fields_named
from experiment_server.web.dashboard.sessions import Visit, with_images
from experiment_server.web.hosted.preview import every_screen

POWERS = ("0.8", "0.9", "0.95")
# Advice on the sample size speaks of commands, and this page has a button for it.
_OF_THE_SIZE = ("underpowered", "for_wanted_power", "more_than_needed", "power_out_of_reach")


async def review_page(
    visit: Visit, design: Design, carry: Mapping[str, str], *, search: bool
) -> Response:
    """`carry` is what was typed, to be sent on. With `search`, a sample size is found."""
    power = visit.fields.get("power", "")
    wanted = float(power) if search and power in POWERS else None
    found: Plan | None = None
    try:
        found = await asyncio.to_thread(plan, design, quick=True, power=wanted)
        notices, excuse = found.warnings, ""
    except ArmwiseError as error:  # too large to simulate while a browser waits
        notices = await visit.service.check(design)  # raises if the design itself is at fault
        excuse = str(error)
    advice = found.advice if found else ()
    page = visit.page(
        "review",
        design=design,
        toml=design_to_toml(design),
        carry={name: typed for name, typed in carry.items() if name != "power"},
        plan=found,
        excuse=excuse,
        notices=notices,
        advice=[notice for notice in advice if notice.code not in (*_OF_THE_SIZE, "sound")],
        powers=POWERS,
        power=power,
        screens=await asyncio.to_thread(every_screen, design) if design.page else [],
        fields_named=fields_named,
        label=label,
        margin=margin,
    )
    return with_images(page)
