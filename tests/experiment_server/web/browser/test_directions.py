"""Where the browser puts the letters of right-to-left pages."""

import pytest

from tests.experiment_server.web.browser.test_survey import PHONE, clean
from tests.experiment_server.web.visits import hosted

# Whether the text's first character is laid out to the left of its last.
_STARTS_AT_THE_LEFT = """text => {
  const nodes = document.createTreeWalker(document.querySelector("main"), NodeFilter.SHOW_TEXT);
  while (!nodes.nextNode().data.includes(text));
  const start = nodes.currentNode.data.indexOf(text);
  const [first, last] = [start, start + text.length - 1].map((at) => {
    const range = new Range();
    range.setStart(nodes.currentNode, at);
    range.setEnd(nodes.currentNode, at + 1);
    return range.getBoundingClientRect().left;
  });
  return first < last;
}"""


@pytest.mark.parametrize(("language", "markdown"), [("he", False), ("ar", True), ("en", False)])
def test_each_text_runs_its_own_way_whatever_its_first_word(server, new_page, language, markdown):
    consent, arm, question, option = (f"{name} הוא מוצר טוב!" for name in ("Aa", "Bb", "Cc", "Dd"))
    choice = {"name": "c", "kind": "choice", "text": "Which?", "options": [option, "No idea!"]}
    keys = {"consent": f"{consent}\n\nAsk us!", "question": question, "after": [choice]}
    content = {key: {"text": arm} for key in ("control", "reframe")}
    study = server.open_study(
        **hosted(keys | {"language": language, "markdown": markdown}, content=content)
    )
    page = new_page(**PHONE)

    def starts_at_the_left(*texts):
        clean(page, texts[0])
        return [page.evaluate(_STARTS_AT_THE_LEFT, text) for text in texts]

    page.goto(f"/p/{study.name}")
    assert starts_at_the_left(consent, "Ask us!") == [False, True]
    page.get_by_role("button").first.click()
    assert starts_at_the_left(arm, question, option) == [False] * 3
    assert starts_at_the_left("Which?", "No idea!") == [True] * 2
    page.get_by_role("button").first.click()
    assert starts_at_the_left("Please choose one of the answers.") == [True]
