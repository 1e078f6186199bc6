"""What the overview says of a study on Prolific, without asking there."""

from tests.experiment_server.prolific.test_drafting import OFFER
from tests.experiment_server.prolific.test_paying import SCREENING, finisher


def test_a_lull_after_screen_outs_is_an_alert(server, new_study, prolific, start, researcher):
    def alerts():
        return [each["code"] for each in study.status()["warnings"] if "prolific" in each["code"]]

    study = new_study(SCREENING)
    study.post("prolific/draft", **OFFER)
    server.clock.now += 601
    assert alerts() == []
    finisher(study, prolific)
    assert "OUT" in researcher.submit(start(prolific.accept().link), q_age="17").text
    assert alerts() == []
    server.clock.now += 601
    assert alerts() == ["prolific_lull"]
    assert "run out of places" in researcher.get(f"/studies/{study.name}").text
