"""`armwise prolific`, against the stand-in."""

from tests.experiment_server.harness import server_thread
from tests.experiment_server.prolific.stand_in import StandIn
from tests.experiment_server.prolific.test_paying import SCREENING, finisher
from tests.experiment_server.web.visits import CODE, hosted


def test_the_commands_draft_list_everybody_and_keep_a_published_link(armwise, point_at, tmp_path):
    with (
        StandIn() as prolific,
        server_thread(tmp_path / "db", scheduler=False, **prolific.settings) as server,
    ):
        point_at(server)
        study = server.open_study(**hosted(SCREENING))
        [workspace] = prolific.workspaces.values()
        workspace["projects"][project := "a" * 24] = "Thesis"
        flags = ["--minutes", 5, "--payment", 0.9, "--project", project]
        flags += ["--screen-out-payment", 0.15, "--screen-out-slots", 40]
        drafted = armwise("prolific", "draft", study.name, *flags).out
        assert all(part in drafted for part in ("0.90", "0.15 each, for up to 40", project))

        good, wrong = finisher(study, prolific), finisher(study, prolific, "OOPS")
        shown = " ".join(armwise("prolific", "status", study.name).out.split())
        parts = [
            "Need a look (1)",
            f"{wrong.participant} rewarded AWAITING REVIEW OOPS",
            "Did not hand in the code",
            "Ready to approve (1)",
            f"{good.participant} rewarded AWAITING REVIEW {CODE}",
        ]
        assert sorted(parts, key=shown.index) == parts
        assert "can't be replaced" in armwise("rotate-link", study.name).err
