"""What each approximate policy earns, beside the myopic one, on the same simulated paths."""

import argparse

import attrs

import factorviews as fv
import factorviews_plugins as plugins

GAMMA, HORIZON = 5, 3
MARKET = fv.testing.example_outlook()
VIEW = fv.FactorView("bill", 0.035, at=2, std=0.01)
DRIFTS = {
    "SaturatingDrift": plugins.SaturatingDrift(0.02),
    "ThresholdDrift": plugins.ThresholdDrift("spread", threshold=0.015, shift=[-0.05, 0.02, 0]),
    "ElasticVolatility": plugins.ElasticVolatility(-0.5),
}


def cases():
    myopic = fv.MyopicPolicy(GAMMA)
    for name, drift in DRIFTS.items():
        model = fv.NonlinearFactorModel(MARKET.model, drift=drift)
        outlook = attrs.evolve(MARKET, model=model, views=[VIEW])
        yield f"`LinearisedPolicy`, `{name}`", outlook, plugins.LinearisedPolicy(GAMMA), myopic

    cuts = fv.FactorView("bill", 0.005, at=2, std=0.01)
    scenarios = plugins.Scenarios({"recession": (0.3, [cuts]), "soft landing": (0.7, [VIEW])})
    blend = plugins.BlendedPolicy(fv.DynamicPolicy(GAMMA))
    yield "`BlendedPolicy`, two scenarios", attrs.evolve(MARKET, views=[scenarios]), blend, myopic

    limited = (
        fv.ConstrainedPolicy(policy, bounds=(0, 1), invested=(0, 1))
        for policy in (fv.DynamicPolicy(GAMMA), myopic)
    )
    yield "`ConstrainedPolicy`, long-only", attrs.evolve(MARKET, views=[VIEW]), *limited


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--paths", type=int, default=100_000)
    paths = parser.parse_args().paths
    print("| Policy and market | Its CE | Myopic CE | Difference |\n|---|--:|--:|--:|")
    for name, outlook, policy, myopic in cases():
        strategies = {
            "it": policy.solve(outlook, HORIZON),
            "myopic": myopic.solve(outlook, HORIZON),
        }
        result = fv.evaluate(strategies, outlook, steps=12 * HORIZON, paths=paths, seed=1)
        rows = [*result.summary.to_numpy(), *result.differences("myopic").to_numpy()]
        print(f"| {name} | {' | '.join(f'{row[0]:.3%} ± {row[1]:.3%}' for row in rows)} |")


if __name__ == "__main__":
    main()
