import re

from tests.experiment_server.web.visits import fields_of, text_of


def listed(page):
    return re.findall(r"person-\d+", text_of(page))


def link(page, verb):
    return re.search(rf'href="([^"]*/{verb})"', page.text)[1]


def test_participants_are_listed_newest_first_and_can_be_found(server, researcher):
    study = server.open_study(batch_size=60)
    people = [f"person-{number}" for number in range(52)]
    for person in people:
        study.assign(person)
    tab = f"/studies/{study.name}/participants"
    assert listed(researcher.get(tab)) == people[:1:-1]
    for page in ("2", "9" * 5000):
        assert listed(researcher.get(tab, params={"page": page})) == ["person-1", "person-0"]
    assert listed(researcher.get(tab, params={"page": "-²"}))[0] == "person-51"
    assert listed(researcher.confirm(tab, participant=" person-5 ")) == ["person-5"]
    for nobody in ("person", "${unset}"):
        assert "Nobody in this study has" in text_of(researcher.confirm(tab, participant=nobody))


def test_an_exclusion_needs_a_reason_and_can_be_undone(server, researcher):
    study = server.open_study()
    study.take_part("person-1", 5)
    exclude = link(researcher.get(f"/studies/{study.name}/participants"), "exclude")
    assert researcher.confirm(exclude, reason=" ").status_code == 422
    tab = researcher.confirm(exclude, reason="Too fast")
    assert study.log()["excluded"].tolist() == ["Too fast"]
    researcher.confirm(link(tab, "include"))
    assert study.log()["excluded"].isna().all()


def test_forgetting_asks_first_then_erases_the_id_and_keeps_the_reward(server, researcher):
    study = server.open_study()
    study.take_part("person-1", 5)
    forget = link(researcher.get(f"/studies/{study.name}/participants"), "forget")
    question = researcher.get(forget)
    assert "person-1" in study.get("log.csv").text
    assert listed(researcher.submit(question)) == []
    assert "person-1" not in study.get("log.csv").text
    assert study.log()["reward"].tolist() == [5]
    assert researcher.get(forget.replace("/forget", "/delete")).status_code == 404


def test_several_are_excluded_at_once_or_none(server, researcher):
    study = server.open_study(batch_size=4)
    for number in range(3):
        study.take_part(f"person-{number}", 5)
    home = f"/studies/{study.name}"
    tab = researcher.get(f"{home}/participants")
    ticked = dict(re.findall(r'name="(ticked.[02])" value="(\w+)"', tab.text)[::-1])
    question = researcher.post(f"{home}/exclude", data={"csrf": fields_of(tab)["csrf"], **ticked})
    assert fields_of(question)["participants"] == "person-0\r\nperson-2"

    typed = {"participants": "person-0\r\n\r\nstranger\r\nperson-2", "reason": "Too fast"}
    refused = researcher.submit(question, typed)
    assert "Nobody was excluded. stranger:" in text_of(refused)
    assert typed.items() <= fields_of(refused).items()
    assert researcher.submit(question, reason=" ").status_code == 422
    assert study.log()["excluded"].isna().all()
    researcher.submit(question, reason="Too fast")
    assert study.log()["excluded"].fillna("").tolist() == ["Too fast", "", "Too fast"]
    done = researcher.submit(question, participants="person-1\nperson-2", reason="A bot")
    assert "Excluded 1 participant for this reason. 1 was excluded already" in text_of(done)
    assert study.log()["excluded"].tolist() == ["Too fast", "A bot", "Too fast"]


def test_a_pending_place_can_be_released(server, researcher):
    study = server.open_study()
    study.assign("person-1")
    release = link(researcher.get(f"/studies/{study.name}/participants"), "release")
    assert "goes to someone else" in text_of(researcher.get(release))
    assert "/release" not in researcher.confirm(release).text
    assert study.log()["status"].tolist() == ["released"]


def test_where_silence_is_an_answer_releasing_says_that_a_timely_one_counts(server, researcher):
    study = server.open_study(reward={"kind": "binary", "mean": 0.3, "on_timeout": 0})
    own = f"/studies/{study.name}/participants/{study.assign('person-1')['assignment']}"
    question = researcher.get(f"{own}/release")
    assert "their answer replaces it and is analysed" in text_of(question)
    researcher.submit(question)
    assert "would replace it" in text_of(researcher.get(own))
    assert study.reward("person-1", 1) == {"status": "recorded"}
    assert study.log()[["status", "reward"]].values.tolist() == [["rewarded", 1]]


def test_a_persons_page_has_their_covariates_and_outcomes_until_forgotten(server, researcher):
    outcomes = {"shared": "binary", "comment": "text", "trust": "number"}
    study = server.open_study(covariates={"age": "number", "party": ["l", "r"]}, outcomes=outcomes)
    place = study.call("assign", json={"participant": "p", "age": 34, "party": "r"}).json()
    study.call("reward", json={"participant": "p", "reward": 5, "shared": 0, "comment": "<b>Hi"})
    own = f"/studies/{study.name}/participants/{place['assignment']}"
    shown = "age 34 party r Secondary outcomes shared No comment <b>Hi trust –"
    assert shown in text_of(researcher.get(own))
    researcher.confirm(f"{own}/forget")
    assert "age – party – Secondary outcomes shared – comment –" in text_of(researcher.get(own))
