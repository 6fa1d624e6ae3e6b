"""Flow maps of the Riccati equation G′ + Q + G R G + G F + Fᵀ G = 0.

The flow map (E, R, Q) of a time interval takes a final G to Q + Eᵀ G (I − R G)⁻¹ E at its start.
With Q = 0, E and R are the transition matrix and covariance of dz = F z dt + √R dW (Van Loan).
A short interval's map comes from the Hamiltonian matrix's exponential, and a long one's by doubling
(Anderson, though we stop at a finite time). On matrices this small, `dot` takes half the time of @.

References:
    Van Loan (1978), "Computing integrals involving the matrix exponential", IEEE Transactions on
    Automatic Control 23(3).
    Anderson (1978), "Second-order convergent algorithms for the steady-state Riccati equation",
    International Journal of Control 28(2).
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm, lapack

from factorviews.errors import UnsupportedError
from factorviews.numerics.gaussians import Array, solve
from factorviews.numerics.memo import Memo

# A Taylor series of this length is exact to rounding while rate × step stays within the reach.
_TERMS = 32
_REACH = 2.5
_LARGEST_TAYLOR = 128
_ORDERS = np.arange(float(_TERMS))
_FACTORIALS = np.array([float(math.factorial(order + 2)) for order in range(_TERMS)])

Coefficients = tuple[Array, Array, Array]
"""F, R and Q."""


@functools.lru_cache(maxsize=32)
def identity(size: int) -> Array:
    """A shared, read-only identity matrix."""
    matrix = np.eye(size)
    matrix.flags.writeable = False
    return matrix


class FlowMap(NamedTuple):
    """That of one time interval. Q is None where it is zero."""

    E: Array
    R: Array
    Q: Array | None = None

    @staticmethod
    def empty(size: int) -> "FlowMap":
        """No time at all."""
        return FlowMap(identity(size), np.zeros((size, size)))

    def then(self, later: "FlowMap") -> "FlowMap":
        """This interval followed by a later one."""
        (Ea, Ra, Qa), (Eb, Rb, Qb) = self, later
        if Qb is None:
            return FlowMap(Eb.dot(Ea), Rb + Eb.dot(Ra).dot(Eb.T), Qa)
        # With D = (I − Ra Qb)⁻¹. A later map with few rows of E makes this a small solve.
        columns = Ea.shape[1]
        both = solve(identity(len(Ra)) - Ra.dot(Qb), np.concatenate((Ea, Ra.dot(Eb.T)), axis=1))
        D_Ea, D_Ra_EbT = both[:, :columns], both[:, columns:]
        Q = Ea.T.dot(Qb).dot(D_Ea)
        return FlowMap(Eb.dot(D_Ea), Rb + Eb.dot(D_Ra_EbT), Q if Qa is None else Qa + Q)


def rate(coefficients: Coefficients) -> float:
    """A bound on how fast solutions change, whatever the units of the state."""
    H = _hamiltonian(*coefficients)
    return _norm(_balanced(H[np.ix_(_loop(H), _loop(H))]))


class ConstantFlow:
    """Constant coefficients: one short exponential, then doubling.

    A single long exponential holds growing and decaying modes together and loses the small ones.
    """

    def __init__(self, F: Array, R: Array, Q: Array) -> None:
        self._size, self._gaussian = len(F), not np.count_nonzero(Q)
        self._H = H = _hamiltonian(F, R, Q)
        loop = _loop(H)
        self._into, self._out_of = H.take(loop, 0), H.take(loop, 1)
        A = self._into.take(loop, 1)
        B = _balanced(A)
        self._rate = max(_norm(B), 1e-2)
        if not self._gaussian:  # Seeded paths hang on the last digit of Gaussian maps.
            # √‖B²‖ is nearer the spectral radius than ‖B‖, and ‖Bᵏ‖ ≤ 4 rateᵏ still holds.
            self._rate = max(math.sqrt(_norm(B.dot(B))), self._rate / 4, 1e-2)
        self._powers: Array | None = None
        if len(A) <= _LARGEST_TAYLOR:
            self._powers = _powers(A / self._rate) / _FACTORIALS[:, None]

    def flow_map(self, end: float, length: float) -> FlowMap:
        """The map of the interval of this length that finishes at `end`, which is immaterial here.

        Lengths are passed apart from times, which would round the very short ones.
        """
        n, turn = self._size, self._rate * length
        doublings = math.ceil(math.log2(turn / _REACH)) if turn > _REACH else 0
        M = self._exponential(length / 2**doublings)
        # M is symplectic, so M₂₂ᵀ is M₁₁⁻¹ when Q = 0.
        E = M[n:, n:].T if self._gaussian else solve(M[:n, :n], identity(n))
        step = FlowMap(E, -E.dot(M[:n, n:]), None if self._gaussian else M[n:, :n].dot(E))
        for _ in range(doublings):
            step = step.then(step)
        return step

    def _exponential(self, h: float) -> Array:
        """exp(h H), by a Taylor series that is exact entry by entry, whatever the units.

        Most states feed nothing (a view's residual) or are fed by nothing (a constant α). Only the
        rest, the loop, can stand in the middle of a product of H's. So with A = H[loop, loop]:

        exp(h H) = I + h H + H[:, loop] (Σ hᵏ⁺² Aᵏ / (k + 2)!) H[loop, :]
        """
        if self._powers is None:
            balanced, _, _, scale, _ = lapack.dgebal(self._H * h, scale=1, permute=0)
            return np.asarray(expm(balanced) * scale[:, None] / scale, dtype=np.float64)
        terms = (self._rate * h) ** _ORDERS * (h * h)
        series = terms.dot(self._powers).reshape(len(self._into), len(self._into))
        M: Array = self._out_of.dot(series).dot(self._into)
        M += h * self._H
        M += identity(len(M))
        return M


class VaryingFlow:
    """Coefficients that are any function of time, by adaptive integration at tolerance 1e-12."""

    def __init__(self, coefficients: Callable[[float], Coefficients]) -> None:
        self._coefficients = coefficients
        self._solved = Memo[Any](256)

    def flow_map(self, end: float, length: float) -> FlowMap:
        """The map of the interval of this length that finishes at `end`."""
        # Lengths of one binary order share a solution. Which one never depends on earlier calls.
        reach = min(2.0 ** math.ceil(math.log2(max(length, 2.0**-10))), max(end, length))
        solution = self._solved.get((end, reach), lambda: self._integrate(end, reach))
        if length > solution.t_max:
            raise UnsupportedError(
                f"The Riccati equation cannot be integrated back past t = "
                f"{end - solution.t_max:.6g}. Check the time-varying coefficients there."
            )
        flat = solution(length)
        n = math.isqrt(len(flat) // 3)
        E, R, Q = flat.reshape(3, n, n)
        return FlowMap(E, R, Q if Q.any() else None)

    def _integrate(self, end: float, reach: float) -> Any:
        from scipy.integrate import solve_ivp

        n = len(self._coefficients(end)[0])

        def slope(back: float, flat: Array) -> Array:
            F, R, Q = self._coefficients(max(end - back, 0.0))
            E, _, G = flat.reshape(3, n, n)
            A = F + R @ G
            return np.concatenate((E @ A, E @ R @ E.T, Q + G @ A + F.T @ G)).ravel()

        start = np.concatenate((identity(n), np.zeros((2 * n, n)))).ravel()
        with np.errstate(over="ignore", invalid="ignore"):  # a pole beyond the length asked for
            return solve_ivp(
                slope, (0, reach), start, "DOP853", dense_output=True, rtol=1e-12, atol=1e-16
            ).sol


def _hamiltonian(F: Array, R: Array, Q: Array) -> Array:
    n = len(F)
    matrix = np.empty((2 * n, 2 * n))
    matrix[:n, :n], matrix[:n, n:], matrix[n:, :n], matrix[n:, n:] = -F, -R, Q, F.T
    return matrix


def _loop(matrix: Array) -> NDArray[np.intp]:
    """The states that both feed and are fed."""
    return np.asarray(matrix.any(axis=0) & matrix.any(axis=1)).nonzero()[0]


def _balanced(matrix: Array) -> Array:
    return np.asarray(lapack.dgebal(matrix, scale=1, permute=0)[0]) if len(matrix) else matrix


def _norm(matrix: Array) -> float:
    return float(np.abs(matrix).sum(axis=0).max(initial=0))


def _powers(matrix: Array) -> Array:
    n = len(matrix)
    powers = np.empty((_TERMS * n, n))
    powers[:n], filled = identity(n), n
    while filled < len(powers):
        powers[:filled].dot(matrix, out=powers[filled : 2 * filled])
        matrix, filled = matrix.dot(matrix), 2 * filled
    return powers.reshape(_TERMS, n * n)
