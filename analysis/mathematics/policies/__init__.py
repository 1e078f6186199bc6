"""The policy: from each arm's count and sum of rewards to its allocation probability."""

from analysis.mathematics.policies.allocation import POLICIES, Allocation, Policy, Scale, allocate

__all__ = ["POLICIES", "Allocation", "Policy", "Scale", "allocate"]
