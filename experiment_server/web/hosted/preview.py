"""The screens without a study behind them: all at once to review, or one arm to click through."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from fastapi.responses import HTMLResponse

from analysis.records.design import Design
from analysis.records.design.page import Page
from experiment_server.studies.answers import PREVIEW, wait
from experiment_server.web.hosted.link import Link
from experiment_server.web.hosted.screens import Preview, Screens
from experiment_server.web.hosted.sheets import Sheet, read_sheet

_EXAMPLE_WAIT = 120


@dataclass(frozen=True)
class Screen:
    """A whole HTML document, and what to call it in the dashboard."""

    label: str
    html: str


def every_screen(design: Design, arm: str | None = None) -> list[Screen]:
    """Each screen that a participant of any arm, or of this one, can meet. Needs no study."""
    if (page := design.page) is None:
        return []
    screens = Screens(page, Link(PREVIEW), preview=Preview(), design=design)
    shown = {"Consent" if page.consent else "Welcome": screens.start()}
    if page.before:
        shown["Questions before assignment"] = screens.before()
    for each in design.arms if arm is None else [arm]:
        shown[f"Arm: {each}"] = screens.task(each, PREVIEW)
    shown["Finished"] = screens.ending("saved")
    if screens.can_decline:
        shown["Declined"] = screens.ending("declined")
    if any(question.is_check for question in page.before):
        shown["Screened out"] = screens.ending("screened_out")
    shown["Waiting for a place"] = screens.wait(Sheet([]), wait("batch_full", _EXAMPLE_WAIT))
    shown["Study full"] = screens.shut("full")
    return [Screen(label, bytes(each.body).decode()) for label, each in shown.items()]


def for_researcher(
    design: Design, arm: str, fields: Mapping[str, str], *, address: str, back: str, csrf: str
) -> HTMLResponse:
    """The next screen of a click-through. The last says how the answers would be scored."""
    notice = f"Preview of the arm “{arm}”. Nothing is recorded."
    preview = Preview(notice, back, {"csrf": csrf})
    screens = Screens(design.page or Page(), Link(PREVIEW), address, preview, design=design)
    if fields.get("step") == "answer" and arm not in screens.page.links:
        sheet = read_sheet(screens.after, fields, screens.words)
        if not sheet.has_errors:
            notice += f" These answers give a reward of {sheet.reward:.4g}."
            if sheet.failure:
                notice += f" The participant would be excluded ({sheet.failure})."
            screens = replace(screens, preview=replace(preview, notice=notice))
    return walk(screens, arm, fields)


def for_stranger(screens: Screens) -> Screens:
    """Anybody can ask for this preview, so it gives away no code and no redirect."""
    hidden = {
        key: PREVIEW.upper() if key.endswith("code") and value else None
        for key, value in screens.page
        if key.endswith(("code", "redirect"))
    }
    page = screens.page.model_copy(update=hidden)
    return replace(screens, page=page, preview=Preview(is_strangers=True))


def walk(screens: Screens, arm: str, fields: Mapping[str, str]) -> HTMLResponse:
    """The screen that follows a form, going by that form alone."""
    step, page = fields.get("step"), screens.page
    if step == "decline":
        return screens.ending("declined")
    if step == "start":
        return screens.before() if page.before else screens.task(arm, PREVIEW)
    if step == "enter":
        sheet = read_sheet(page.before, fields, screens.words)
        if sheet.has_errors:
            return screens.before(sheet)
        return screens.ending("screened_out") if sheet.failure else screens.task(arm, PREVIEW)
    if step == "answer":
        sheet = read_sheet([] if arm in page.links else screens.after, fields, screens.words)
        return screens.task(arm, PREVIEW, sheet) if sheet.has_errors else screens.ending("saved")
    return screens.start()
