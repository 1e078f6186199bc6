"""The anytime test, person by person as the manual defines it, with none of the product's code."""

import numpy as np

from analysis.records.arrays import Floats, Ints
from analysis.records.design import Design


def p_values(design: Design, arms: Ints, rewards: Floats, chances: Floats, arm: int) -> Floats:
    """(studies, people) p_anytime after each person, for rewards of which higher is better.

    `chances` are (studies, people, arms), and a reward that never came is NaN.
    """
    reward, studies = design.reward, len(arms)
    low, high = (0, 1) if reward.kind == "binary" else (reward.min, reward.max)
    bounded = reward.kind == "binary" or (None not in (low, high) and high - low <= 20 * reward.sd)
    signs = np.array([1, -1][: design.sides])[:, None, None]
    effects = design.test.effect * np.array([[0.5], [1], [2]])
    n, total, squares = np.zeros((3, studies))
    wealth, highest = np.ones((len(signs), 3, studies)), np.ones(studies)
    found = np.empty(arms.shape)
    for person in range(arms.shape[1]):
        y, given = rewards[:, person], arms[:, person]
        plays = ~np.isnan(y) & np.isin(given, (0, arm))
        q = chances[:, person, arm] / (chances[:, person, 0] + chances[:, person, arm])
        centre = (reward.mean + total) / (1 + n)
        variance = (5 * reward.sd**2 + squares) / (5 + n)
        limit = 0.9 / np.maximum(q, 1 - q)
        reach = np.maximum(centre - low, high - centre) if bounded else 5 * np.sqrt(variance)
        y = np.where(plays, y, centre)
        bet = (np.minimum(effects / variance, limit / reach) * (y - centre)).clip(-limit, limit)
        wealth *= 1 + signs * ((given == arm) - q) * bet
        highest = np.maximum(highest, wealth.mean(axis=1).max(axis=0))
        found[:, person] = np.minimum(1, len(signs) / highest)
        n, total = n + plays, total + plays * y
        squares += (y - centre) * (y - (reward.mean + total) / (1 + n))
    return found
