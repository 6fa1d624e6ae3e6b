"""Policies that other processes can import."""

import factorviews as fv


class Failing(fv.Policy):
    risk_aversion = 5

    def rule(self, outlook, horizon):
        def weights(states):
            raise ZeroDivisionError("in the user's rule")

        return weights
