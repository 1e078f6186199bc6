import pytest

from experiment_server.web.messages import for_browser


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("Name it with --participant.", "Name it in the field “Column of ids”."),
        (
            'Perhaps --reward score or --reward "the score"',
            "Perhaps “score” in the field “Column of rewards” or "
            '"the score" in the field “Column of rewards”',
        ),
        (
            "If it is a row name, pass --decimal . to say so. Or quote it.",
            "If it is a row name, enter “.” in the field “Decimal mark” to say so. Or quote it.",
        ),
        (
            "List it with --missing if it is a code.",
            "List it in the field “Codes for no answer” if it is a code.",
        ),
        ("Pass --missing=-9.", "Enter “-9” in the field “Codes for no answer”."),
        ("Previews are all that is left. Add --where a=b", "Previews are all that is left."),
        ("No answer. Repeat the call in a moment.", "No answer. Try again in a moment."),
        ("reason: say why.", "Say why."),
        ("participant: must be short.", "The id must be short."),
        ("The server's log has the cause.", "The server's log has the cause."),
    ],
)
def test_advice_names_what_a_browser_has(message, shown):
    assert for_browser(message) == shown


@pytest.mark.parametrize("cell", ["'--sheet x'", "'the log. Use --where'", '"it\'s reward.max"'])
def test_a_users_own_text_is_not_reworded(cell):
    message = f"It's wrong. The cell {cell} in column 'reward' is no number."
    assert for_browser(message) == message
