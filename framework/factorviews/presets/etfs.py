"""The calibrated model in the paper's appendix.

References:
    Abdelhakmi and Lim (2025), "Dynamic factor models with forward-looking views", arXiv 2509.11528.
"""

import numpy as np

from factorviews.models import LinearFactorModel


def five_etfs(*, risk_free: float = 0.02) -> LinearFactorModel:
    """The paper's five ETFs and their dividend yields, as its calibration appendix prints them.

    The assets are SPY, DBC, LQD, VNQ and TLT; the factors are `SPY_yield` and so on.

    Use it to reproduce the paper, and not to invest. The printed diffusions come from the
    covariance of the factors' levels rather than of their shocks. That leaves SPY's shocks with a
    correlation of 0.06 to its yield's, where residuals for US stocks give about −0.9.

    Args:
        risk_free: The cash rate, which the paper does not give.
    """
    assets = ["SPY", "DBC", "LQD", "VNQ", "TLT"]
    factor_diffusion = [
        [0.0105, 0, 0, 0, 0, 0, 0, 0, 0, 0],
        [0.00852, 0.0292, 0, 0, 0, 0, 0, 0, 0, 0],
        [0.0107, 0.0173, 0.0239, 0, 0, 0, 0, 0, 0, 0],
        [0.0408, 0.0129, 0.00494, 0.0264, 0, 0, 0, 0, 0, 0],
        [0.000831, 0.0163, 0.0236, 0.00363, 0.0076, 0, 0, 0, 0, 0],
    ]
    asset_diffusion = [
        [0.00931, -0.0265, -0.0138, 0.00739, -0.00203, 0.141, 0, 0, 0, 0],
        [0.00299, 0.00844, -0.0027, 0.0174, -0.029, 0.104, 0.156, 0, 0, 0],
        [0.00422, -0.000962, 0.00347, 0.00147, -0.00455, 0.0213, -0.00513, 0.068, 0, 0],
        [0.0033, -0.0449, 0.0112, 0.0255, -0.00698, 0.165, -0.0132, 0.0491, 0.151, 0],
        [-0.0207, 0.00426, 0.0149, 0.000406, 0.00421, -0.0369, -0.0262, 0.0803, 0.0184, 0.0883],
    ]
    return LinearFactorModel(
        mean_reversion=np.diag([0.7412, 0.6080, 0.0677, 0.7872, 0.1751]),
        long_run_mean=[0.02, 0.0068, 0.0265, 0.0429, 0.0235],
        factor_diffusion=factor_diffusion,
        alpha=[-0.2044, -0.032, -0.0589, -0.1824, -0.1501],
        beta=np.diag([14.1731, 3.9467, 1.7666, 5.2718, 5.6344]),
        asset_diffusion=asset_diffusion,
        risk_free=risk_free,
        factors=[f"{asset}_yield" for asset in assets],
        assets=assets,
    )
