"""Making a study: edit it as a form or as TOML, review it, seal it.

Nothing but images is stored before the seal. Every page carries all that was typed on to the next.
"""

import asyncio
import re
from collections.abc import Sequence
from functools import partial

import tomli_w
from fastapi import Response

from analysis.mathematics.planning.sample_size import with_participants
from analysis.mathematics.policies import POLICIES
from analysis.mathematics.sealing.preflight import check_design
from analysis.records.design import (
    Design,
    design_to_toml,
    parse_design,
    parse_toml,
    revise,
    template,
)
from analysis.records.design.images import MAX_IMAGE_BYTES, uploaded_images
from analysis.records.errors import DesignError
from experiment_server.refusal import Refusal
from experiment_server.web.dashboard.connect import show_key_once
from experiment_server.web.dashboard.form import labels
from experiment_server.web.dashboard.form.checking import examine
from experiment_server.web.dashboard.form.draft import Draft, first_draft, read_draft
from experiment_server.web.dashboard.form.problems import Problem, problems_of
from experiment_server.web.dashboard.form.reading import draft_of
from experiment_server.web.dashboard.form.resizing import resize_draft, resized_toml
from experiment_server.web.dashboard.form.writing import design_data, question_names
from experiment_server.web.dashboard.pilot import pilot_figures
from experiment_server.web.dashboard.review import review_page
from experiment_server.web.dashboard.sessions import (
    MaybeStale,
    Researcher,
    Visit,
    dashboard_router,
    with_images,
)
from experiment_server.web.dashboard.studies import design_file
from experiment_server.web.hosted.images import image_address
from experiment_server.web.hosted.words import LANGUAGES, words_in
from experiment_server.web.pages import http_status

_WITH_DESIGN = ("review", "size", "resize", "download", "seal")
_NAME_IN_TOML = re.compile(r"""^name *= *["']([\w.-]+)""", re.MULTILINE)

router = dashboard_router()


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
        again = [Problem(field, "Choose it again.") for field in visit.files]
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
        figures = await pilot_figures(visit.service, draft.values.get("pilot"))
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
            resize_draft(draft, before, design)
        else:
            toml = resized_toml(toml, design)
    carry = draft.fields() if toml is None else {"toml": toml}
    return _kept_for_going_back(await review_page(visit, design, carry, search=verb == "size"))


async def _all_problems(visit: Visit, draft: Draft, *, against_server: bool) -> list[Problem]:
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


async def _store_images(visit: Visit, draft: Draft) -> list[Problem]:
    """Stored as soon as they come, since a browser won't fill a file field in again."""
    problems = []
    for place, arm in enumerate(draft.rows["arm"]):
        if upload := visit.files.get(field := f"arm.{place}.upload"):
            try:
                arm["image"] = await visit.service.store_image(upload.data)
            except Refusal as refusal:
                again = " Choose it again." if http_status(refusal) >= 500 else ""
                problems.append(Problem(field, f"{upload.name}: {refusal}{again}"))
    return problems


def _as_toml(draft: Draft) -> str:
    """What the form holds so far, valid or not; the commented template if it hasn't been begun."""
    data = design_data(draft)
    return template() if data == design_data(first_draft()) else tomli_w.dumps(data)


async def _form_page(
    visit: Visit, draft: Draft, focus: str = "", problems: Sequence[Problem] = ()
) -> Response:
    language = draft.values.get("other_language") or draft.values.get("page.language", "en")
    doubts, origin = (await asyncio.to_thread(examine, draft)).doubts, _origin(visit)
    page = visit.page(
        "form/page",
        _status(visit, bool(problems)),
        draft=draft,
        typed=draft.fields(),
        focus=focus,
        origin=origin,
        signed_in_anew=visit.stale,
        sealed=[] if origin == "answer" else [one.name for one in await visit.service.studies()],
        uploaded=[n for n, _ in enumerate(draft.rows["arm"]) if f"arm.{n}.upload" in visit.files],
        doubts=doubts,
        doubted={doubt.field: doubt.message for doubt in doubts},
        problems=problems,
        faults={problem.field: problem.message for problem in problems},
        carried=draft.carried_keys(),
        names=question_names(draft),
        pilot=await pilot_figures(visit.service, draft.values.get("pilot")),
        labels=labels,
        policies=POLICIES,
        languages=LANGUAGES,
        words=words_in(language),
        image_address=image_address,
        most_image_bytes=MAX_IMAGE_BYTES,
    )
    return _kept_for_going_back(with_images(page))


def _toml_page(visit: Visit, draft: Draft, toml: str, error: str = "") -> Response:
    page = visit.page(
        "toml",
        _status(visit, bool(error)),
        origin=_origin(visit),
        signed_in_anew=visit.stale,
        carry=draft.fields(),
        toml=toml,
        error=error,
    )
    return _kept_for_going_back(page)


def _status(visit: Visit, faulty: bool) -> int:
    return 403 if visit.stale else 422 if faulty else 200


def _origin(visit: Visit) -> str:
    """Where a page's values come from, which tells its script whether they are worth keeping."""
    if visit.request.method != "GET":
        return "answer"
    return "copy" if visit.request.query_params.get("copy") else "blank"


def _kept_for_going_back(page: Response) -> Response:
    """Under no-store the browser's Back button would find nothing. No participant is named here."""
    page.headers["Cache-Control"] = "private, no-cache"
    return page
