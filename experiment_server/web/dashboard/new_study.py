"""Making a study: edit it as a form or as TOML, review it, seal it.

Nothing but images is stored before the seal. Every page carries all that was typed on to the next.
"""

import asyncio
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import tomli_w
from fastapi import Response

from analysis.mathematics.planning.results import Plan
from analysis.mathematics.planning.variants import with_participants
from analysis.mathematics.policies import POLICIES
from analysis.mathematics.sealing.preflight import check_design
from analysis.presentation.layout import formats
from analysis.public.plans import plan
from analysis.records.design import (
    Design,
    design_to_toml,
    parse_design,
    parse_toml,
    revise,
    template,
)
from analysis.records.design.images import MAX_IMAGE_BYTES, uploaded_images
from analysis.records.errors import ArmwiseError, DesignError
from experiment_server.refusal import Refusal
from experiment_server.web.dashboard.connect import show_key_once
from experiment_server.web.dashboard.form import fields
from experiment_server.web.dashboard.form.conversion import design_data, draft_of, question_names
from experiment_server.web.dashboard.form.draft import Draft, first_draft, read_draft
from experiment_server.web.dashboard.form.fields import as_typed
from experiment_server.web.dashboard.form.remarks import Remark, examine, fields_named, problems_of
from experiment_server.web.dashboard.sessions import (
    MaybeStale,
    Researcher,
    Visit,
    dashboard_router,
    with_images,
)
from experiment_server.web.dashboard.studies import design_file
from experiment_server.web.hosted.images import image_address
from experiment_server.web.hosted.preview import every_screen
from experiment_server.web.hosted.words import LANGUAGES, words_in
from experiment_server.web.pages import http_status

_WITH_DESIGN = ("review", "size", "resize", "download", "seal")
_NAME_IN_TOML = re.compile(r"""^name *= *["']([\w.-]+)""", re.MULTILINE)
_POWERS = ("0.8", "0.9", "0.95")
# Advice on the sample size speaks of commands, and the review has a button for it.
_OF_THE_SIZE = ("underpowered", "for_wanted_power", "more_than_needed", "power_out_of_reach")

router = dashboard_router()


@dataclass(frozen=True)
class Figure:
    """One field of the form: what the earlier design guessed, and what came of it."""

    field: str
    guessed: str
    seen: str
    rewards: int


@router.get("/new")
async def new_study(visit: Researcher) -> Response:
    if not (earlier := visit.request.query_params.get("copy")):
        return await _form_page(visit, first_draft())
    design = await visit.service.design(earlier)
    page = {"page": {"link_secret": True}} if design.page else {}
    design = await asyncio.to_thread(partial(revise, design, name=f"{earlier[:59]}-copy", **page))
    # The copy gets its own images at once, as the original may be deleted before it is sealed.
    for image in set(uploaded_images(design).values()):
        await visit.service.store_image((await visit.service.image(image)).data)
    try:
        draft = await asyncio.to_thread(draft_of, design)
    except DesignError as error:
        return _toml_page(visit, Draft(), design_to_toml(design), str(error))
    draft.values["pilot"] = earlier
    return await _form_page(visit, draft)


@router.post("/new")
async def submit(visit: MaybeStale) -> Response:
    """Every button of the form, the TOML editor and the review, as `verb` or `verb:target`."""
    verb, _, target = visit.fields.get("action", "").partition(":")
    draft, toml = read_draft(visit.fields), visit.fields.get("toml")
    if visit.stale:
        if toml is not None:
            return _toml_page(visit, draft, toml)
        again = [Remark(field, "Choose it again.") for field in visit.files]
        return await _form_page(visit, draft, problems=again)
    if (
        verb == "form"
        and toml is not None
        and "participants" in draft.values
        and toml == _as_toml(draft)
    ):
        toml = None  # untouched, so the draft stands, even one that is not yet a design
    problems = await _store_images(visit, draft)
    try:
        if toml is None and verb in _WITH_DESIGN:
            problems += await _all_problems(visit, draft, against_server=verb != "download")
        if problems:
            return await _form_page(visit, draft, problems=problems)
        if verb == "toml":
            return _toml_page(visit, draft, _as_toml(draft) if toml is None else toml)
        if verb in _WITH_DESIGN:
            return await _with_design(visit, verb, target, draft, toml)
        if toml is not None:
            draft = await asyncio.to_thread(lambda: draft_of(parse_toml(toml)))
            draft.values["power"] = visit.fields.get("power", "")
    except (DesignError, Refusal) as error:
        if toml is None:
            return await _form_page(
                visit, draft, problems=problems + problems_of(str(error), draft)
            )
        return _toml_page(visit, draft, toml, str(error))
    if verb == "pilot":
        figures = await _pilot_figures(visit, draft.values.get("pilot"))
        draft.values |= {figure.field: figure.seen for figure in figures}
    elif verb == "drop":
        draft.drop_carried()
    return await _form_page(visit, draft, target if verb == "form" else draft.edit(verb, target))


async def _with_design(
    visit: Visit, verb: str, target: str, draft: Draft, toml: str | None
) -> Response:
    if toml is None:
        design = await asyncio.to_thread(parse_design, design_data(draft))
    elif verb == "download":
        design = await asyncio.to_thread(parse_toml, toml)
    else:
        design = await _checked_toml(visit, toml)
    if verb == "download":
        return design_file(design)
    if verb == "seal":
        return show_key_once(visit.request, design.name, (await visit.service.create(design)).key)
    if verb == "resize" and target.isdecimal():
        before, design = design, with_participants(design, int(target[:12]))
        if toml is None:
            _resize_draft(draft, before, design)
        else:
            toml = _resized_toml(toml, design)
    carry = draft.fields() if toml is None else {"toml": toml}
    return await _review_page(visit, design, carry, search=verb == "size")


def _resize_draft(draft: Draft, before: Design, after: Design) -> None:
    """Make the draft of `before` describe `after`."""
    draft.values |= {"participants": str(after.participants), "batch_size": str(after.batch_size)}
    if after.test.simulations != before.test.simulations:
        draft.values["test.simulations"] = str(after.test.simulations)


def _resized_toml(toml: str, design: Design) -> str:
    """The text with the design's size. Its comments and layout stay, if two lines are enough."""
    for key in ("batches", "batch_size"):
        toml = re.sub(rf"(?m)^( *{key} *= *)\w+", rf"\g<1>{getattr(design, key)}", toml, count=1)
    with suppress(DesignError):
        if parse_toml(toml).to_dict() == design.to_dict():
            return toml
    return design_to_toml(design)


async def _all_problems(visit: Visit, draft: Draft, *, against_server: bool) -> list[Remark]:
    if not against_server:
        return (await asyncio.to_thread(examine, draft)).problems
    found = await asyncio.to_thread(examine, draft, check_design)
    lines = await _server_problems(visit, draft.values.get("name", "").strip(), found.design)
    return [*(problem for line in lines for problem in problems_of(line, draft)), *found.problems]


async def _checked_toml(visit: Visit, toml: str) -> Design:
    try:
        design = await asyncio.to_thread(parse_toml, toml)
    except DesignError as error:
        named = _NAME_IN_TOML.search(toml.partition("\n[")[0])
        lines = await _server_problems(visit, named[1] if named else "", None)
        raise DesignError("\n".join([str(error), *lines])) from None
    if lines := await _server_problems(visit, design.name, design):
        raise DesignError("\n".join(lines))
    return design


async def _server_problems(visit: Visit, name: str, design: Design | None) -> list[str]:
    lines = [
        f"content.{arm}.image: this server doesn't have the image. Upload it in the form."
        for arm in (await visit.service.missing_images(design) if design else ())
    ]
    if any(study.name.lower() == name.lower() for study in await visit.service.studies()):
        lines.insert(0, f"name: there is a study called {name} already. Choose another.")
    return lines


async def _store_images(visit: Visit, draft: Draft) -> list[Remark]:
    """Stored as soon as they come, since a browser won't fill a file field in again."""
    problems = []
    for place, arm in enumerate(draft.rows["arm"]):
        if upload := visit.files.get(field := f"arm.{place}.upload"):
            try:
                arm["image"] = await visit.service.store_image(upload.data)
            except Refusal as refusal:
                again = " Choose it again." if http_status(refusal) >= 500 else ""
                problems.append(Remark(field, f"{upload.name}: {refusal}{again}"))
    return problems


async def _pilot_figures(visit: Visit, name: str | None) -> list[Figure]:
    """What an earlier study saw, offered to its copy in place of the design's guesses."""
    if not name:
        return []
    try:
        design, seen = await visit.service.design(name), await visit.service.observed(name)
        rewards = (await visit.service.status(name)).rewarded
    except Refusal:  # deleted since, which must not cost the draft
        return []
    reward, crowd, binary = design.reward, design.crowd, design.reward.kind == "binary"
    # Only those that the study has the data for, and that a design can hold.
    pairs: dict[str, tuple[float, float]] = {}
    if seen.mean is not None and not (binary and seen.mean in (0, 1)):
        pairs["reward.mean"] = reward.mean, _rounded(seen.mean, seen.sd)
    if seen.sd and not binary:
        pairs["reward.sd"] = reward.sd, _rounded(seen.sd, seen.sd)
    if seen.lag is not None and design.pacing != "wait":
        pairs["crowd.lag"] = crowd.lag, round(seen.lag)
    if seen.dropout is not None and design.pacing != "wait":
        pairs["crowd.dropout"] = crowd.dropout, round(min(seen.dropout, 0.95), 2)
    return [Figure(key, as_typed(old), as_typed(new), rewards) for key, (old, new) in pairs.items()]


def _rounded(value: float, scale: float | None) -> float:
    return float(formats.number(value, scale).replace(",", ""))


def _as_toml(draft: Draft) -> str:
    """What the form holds so far, valid or not; the commented template if it hasn't been begun."""
    data = design_data(draft)
    return template() if data == design_data(first_draft()) else tomli_w.dumps(data)


async def _form_page(
    visit: Visit, draft: Draft, focus: str = "", problems: Sequence[Remark] = ()
) -> Response:
    language = draft.values.get("other_language") or draft.values.get("page.language", "en")
    doubts, origin = (await asyncio.to_thread(examine, draft)).doubts, _origin(visit)
    page = _editor(
        visit,
        "form/page",
        bool(problems),
        draft=draft,
        typed=draft.fields(),
        focus=focus,
        sealed=[] if origin == "answer" else [one.name for one in await visit.service.studies()],
        uploaded=[n for n, _ in enumerate(draft.rows["arm"]) if f"arm.{n}.upload" in visit.files],
        doubts=doubts,
        doubted={doubt.field: doubt.message for doubt in doubts},
        problems=problems,
        faults={problem.field: problem.message for problem in problems},
        carried=draft.carried_keys(),
        names=question_names(draft),
        pilot=await _pilot_figures(visit, draft.values.get("pilot")),
        fields=fields,
        policies=POLICIES,
        languages=LANGUAGES,
        words=words_in(language),
        image_address=image_address,
        most_image_bytes=MAX_IMAGE_BYTES,
    )
    return with_images(page)


async def _review_page(
    visit: Visit, design: Design, carry: Mapping[str, str], *, search: bool
) -> Response:
    """The last look before sealing: warnings, power, every screen and, with `search`, the size.

    `carry` is what was typed, to be sent on.
    """
    power = visit.fields.get("power", "")
    wanted = float(power) if search and power in _POWERS else None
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
        powers=_POWERS,
        power=power,
        screens=await asyncio.to_thread(every_screen, design) if design.page else [],
        fields_named=fields_named,
        fields=fields,
        margin=formats.margin,
    )
    return _kept_for_going_back(with_images(page))


def _toml_page(visit: Visit, draft: Draft, toml: str, error: str = "") -> Response:
    return _editor(visit, "toml", bool(error), carry=draft.fields(), toml=toml, error=error)


def _editor(visit: Visit, name: str, faulty: bool, **values: object) -> Response:
    page = visit.page(name, 422 if faulty else 200, origin=_origin(visit), **values)
    return _kept_for_going_back(page)


def _origin(visit: Visit) -> str:
    """Where a page's values come from, which tells its script whether they are worth keeping."""
    if visit.request.method != "GET":
        return "answer"
    return "copy" if visit.request.query_params.get("copy") else "blank"


def _kept_for_going_back(page: Response) -> Response:
    """Under no-store the browser's Back button would find nothing. No participant is named here."""
    page.headers["Cache-Control"] = "private, no-cache"
    return page
