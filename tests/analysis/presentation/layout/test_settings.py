"""A setting is shown with the digits that its author typed."""

import math

import pytest

from analysis.presentation.layout.formats import exact, exact_percent


@pytest.mark.parametrize("typed", ["0.125", "1234.567", "123,456.5", "1,000,000,000", "-4", "0"])
def test_a_typed_number_comes_back_as_typed(typed):
    assert exact(float(typed.replace(",", "")), 3) == typed


def test_a_share_keeps_its_digits_and_a_computed_value_is_rounded():
    assert [exact_percent(share) for share in (0.125, 0.07, 0.0005)] == ["12.5%", "7%", "0.05%"]
    assert (exact(0.3 * 1.3), exact(math.sqrt(2), 3)) == ("0.39", "1.41")
