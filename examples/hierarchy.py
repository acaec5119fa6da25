"""The paper's hierarchy: the M-k bound as k grows, beside the factor that is proved for it."""

from __future__ import annotations

import numpy as np

import lagdual as ld


def packing_model(seed: int, shared: int = 5, own: int = 6, blocks: int = 3) -> ld.Model:
    """Knapsack scenarios that share some items. Any choice of those fits, so recourse holds."""
    random = np.random.default_rng(seed)
    names = [f"shared{j}" for j in range(shared)]
    scenarios = []
    for _ in range(blocks):
        weights = random.integers(0, 10, (3, shared + own))
        scenarios.append(
            ld.Block(
                random.integers(1, 10, shared + own) * np.repeat([1, 2], [shared, own]),
                weights,
                row_upper=weights[:, :shared].sum(axis=1),
                upper=1,
                integer=True,
                variables=names + [f"own{j}" for j in range(own)],
            )
        )
    return ld.Model(scenarios, shared=names, sense="max")


def main(seed: int = 5) -> list[tuple[float, float]]:
    """Print and return, for each k, the bound over the optimum and the guaranteed factor."""
    model = packing_model(seed)
    optimum = ld.solve(model).objective
    print(f"optimum {optimum:g}\n k    bound  bound/optimum  guarantee")
    ratios = []
    for k in range(1, 6):
        bound = ld.solve(model, dual=ld.Monomial(k), plain=True).bound
        promise = ld.guarantee(model, k, plain=True)
        assert bound is not None and optimum is not None and promise is not None
        ratios.append((bound / optimum, promise.factor))
        print(f"{k:2} {bound:8.3f} {bound / optimum:14.4f} {promise.factor:10.4f}")
    return ratios


if __name__ == "__main__":
    main()
