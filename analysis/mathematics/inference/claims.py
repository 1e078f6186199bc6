"""What each kind of p-value tests, as the results state it."""

from analysis.mathematics.inference.study import Study


def claims(study: Study) -> str:
    """Which null hypothesis each kind of p-value tests."""
    design, arms = study.design, len(study.log.arms)
    if study.setting.sides == 2:
        alternative = "that the arm differs from the control in either direction"
    else:
        better = "higher" if study.scale.sign == 1 else "lower"
        alternative = f"that the arm gives {better} rewards than the control"
    nominal = "A nominal p-value tests, approximately, that the arm and the control have one mean."
    if design is None:
        several = " None is adjusted for the number of arms." if arms > 2 else ""
        return f"{nominal} The alternative is {alternative}.{several}"
    which = "both arms" if arms == 2 else f"all {arms} arms"
    if design.pairwise:
        return (
            "A replay p-value tests, approximately, that everyone would have given the same reward "
            "in this arm as in the control, whatever the other arms do. A sealed p-value tests "
            f"that {which} have the reward distribution given in the design, so a difference in "
            f"another arm can make it small. {nominal} The alternative is {alternative}."
        )
    text = (
        f"A sealed p-value tests that {which} have the reward distribution given in the design. "
        f"A replay p-value tests that everyone would have given the same reward, at the same time, "
        f"in {which}. {nominal} The alternative is {alternative}."
    )
    if arms == 2:
        return text
    return (
        f"{text} With several arms, a small sealed or replay p-value is thus evidence that the "
        "arms are not all equal. It does not by itself show that this arm beats the control: "
        "a difference in another arm can produce it."
    )
