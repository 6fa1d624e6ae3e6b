"""From an outlook and a horizon to weights."""

from factorviews.policies.base import Policy, Rule, Strategy
from factorviews.policies.baselines import BlackLittermanPolicy, FixedWeightsPolicy
from factorviews.policies.constrained import ConstrainedPolicy
from factorviews.policies.dynamic import DynamicPolicy
from factorviews.policies.myopic import MyopicPolicy
from factorviews.policies.optimal import OptimalPolicy

__all__ = [
    "BlackLittermanPolicy",
    "ConstrainedPolicy",
    "DynamicPolicy",
    "FixedWeightsPolicy",
    "MyopicPolicy",
    "OptimalPolicy",
    "Policy",
    "Rule",
    "Strategy",
]
