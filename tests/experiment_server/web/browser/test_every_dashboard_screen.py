"""Each screen of the dashboard, in its fullest state, passes axe-core and fits a phone."""

import pytest

from tests.experiment_server.harness import server_thread
from tests.experiment_server.prolific.stand_in import StandIn
from tests.experiment_server.web.axe import violations
from tests.experiment_server.web.browser.researcher import PHONE, fill, follow, next_page, press
from tests.experiment_server.web.visits import fields_of
from tests.surveys import PICTURES, outside, survey

RECOMMENDED = {"statistic": "aw_aipw", "comparison": "pairwise", "simulations": 500}


@pytest.fixture
def prolific():
    with StandIn() as stand_in:
        yield stand_in


@pytest.fixture
def server(tmp_path, prolific):
    with server_thread(tmp_path / "armwise.db", scheduler=False, **prolific.settings) as running:
        yield running


def posters(server):
    """A survey with people in every state."""
    for data in PICTURES.values():
        server.admin.post("/v1/images", content=data).raise_for_status()
    study = server.open_study(**survey({"link_secret": True}, test=RECOMMENDED))
    page = f"/p/posters?s={study.status()['link_secret']}&participant="

    def enter(participant, age):
        asked = server.http.post(page + participant, data={"step": "start"})
        server.http.post(page + participant, data=fields_of(asked) | {"q_age": age, "q_party": 1})

    for number in range(9):
        enter(f"p{number}", 30)
        answers = {"q_clear": 1 + number % 7, "q_convincing": 5, "q_annoying": 2, "q_share": 0}
        answers |= {"q_attention": 2 + (number == 3), "q_comment": "A nice poster."}
        if number < 7:
            server.http.post(
                f"{page}p{number}", data={"step": "answer", "image_seen": "yes", **answers}
            )
    enter("child", 12)
    study.release("p8")
    study.reward("p7", 70)
    study.post("forget", participant="p1").raise_for_status()
    assert study.status()["rewarded"] == 7
    return study


def making_a_study(server, page, prolific):
    yield "no studies"
    page.goto("/new")
    yield "form"
    press(page, "Review the study")
    yield "form with errors"
    press(page, "Edit or load TOML")
    yield "editor"
    posters(server)
    page.goto("/new?copy=posters")
    yield "copy"
    press(page, "Review the study")
    yield "review"
    press(page, "Seal and open the study")
    yield "connect with a new key"
    follow(page, "Overview")
    yield "sealing"
    page.goto("/studies/nothing")
    yield "error"
    page.goto("/")
    press(page, "Sign out")
    yield "sign in"


def running_a_study(server, page, prolific):
    study = posters(server)
    home = "/studies/posters"
    answered, pending = (f"/participants/{study.assign(p)['assignment']}" for p in ("p3", "p7"))
    paths = {tab: f"/{tab}" for tab in ("connect", "participants", "design", "exclude", "prolific")}
    paths |= {verb: f"/{verb}" for verb in ("pause", "close", "key", "link")}
    paths |= {"overview": "", "person": answered, "release": f"{pending}/release"}
    paths |= {"exclude one": f"{pending}/exclude", "forget": f"{answered}/forget"}
    for name, path in paths.items():
        page.goto(home + path)
        yield name
    page.goto(f"{home}/prolific")
    fill(page, {"Minutes": "3", "Payment": "0.60"})
    press(page, "Make the draft")
    prolific.finish(prolific.accept(), "DONE1")
    page.goto(f"{home}/prolific")
    yield "linked to prolific"
    study.post("close", reason="The budget ran out").raise_for_status()
    for name, path in {"closed": home, "delete": f"{home}/delete", "studies": "/"}.items():
        page.goto(path)
        yield name


def other_kinds_of_study(server, page, prolific):
    server.open_study(**outside())
    page.goto("/studies/umfrage/connect")
    yield "outside surveys"
    server.open_study(name="calls", pacing="waves", covariates={"age": "number"})
    page.goto("/studies/calls/waves")
    yield "waves"
    for name, rows in {"bad roster": b"a,old\n", "roster": b"a,30\nb,41\n"}.items():
        file = {"name": "list.csv", "mimeType": "text/csv", "buffer": b"participant,age\n" + rows}
        page.locator("#roster-file").set_input_files(file)
        with next_page(page):
            page.get_by_role("button", name="Assign these people").click()
        yield name


@pytest.mark.parametrize("tour", [making_a_study, running_a_study, other_kinds_of_study])
def test_every_screen_passes_axe_and_fits_a_phone(server, dashboard, prolific, tour):
    faults = []
    dashboard.set_viewport_size(PHONE)
    for screen in tour(server, dashboard, prolific):
        if screen not in ("form with errors", "copy"):  # the form's folded part is slow to check
            dashboard.locator("details").evaluate_all("all => all.forEach(one => one.open = true)")
        faults += [f"{screen}: {fault}" for fault in violations(dashboard)]
        if dashboard.evaluate("document.documentElement.scrollWidth") > PHONE["width"]:
            faults.append(f"{screen} is wider than a phone")
    assert faults == []
