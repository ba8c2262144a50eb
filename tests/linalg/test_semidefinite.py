import numpy as np
import pytest

from sparsessn.linalg.blas import gram, multiply
from sparsessn.linalg.semidefinite import HadamardProduct, ProjectionDerivative, Spectrum
from sparsessn.linalg.subspace import smaller_side, update_subspace
from tests.correlation.checks import symmetric


def positive_part(M):
    values, U = np.linalg.eigh(M)
    return (U * np.maximum(values, 0)) @ U.T


@pytest.mark.parametrize("shift", [-9, -1, 1, 9])
def test_the_derivative_agrees_with_differences_on_either_side(shift):
    random = np.random.default_rng(0)
    M, H = symmetric(random, 7, -1, 1) + shift * np.eye(7), symmetric(random, 7, -1, 1)
    spectrum = Spectrum.of(M.copy())
    derivative = ProjectionDerivative(spectrum)
    assert derivative.basis.shape[1] <= 3
    assert spectrum.positive_part() == pytest.approx(positive_part(M), abs=1e-12)
    difference = (positive_part(M + 1e-6 * H) - positive_part(M - 1e-6 * H)) / 2e-6
    assert derivative(H) == pytest.approx(difference, abs=1e-7)
    left, right = derivative.diagonal_factors()
    exact = np.array([derivative(np.diag(e))[i, i] for i, e in enumerate(np.eye(7))])
    assert derivative.level + 2 * np.diag(left @ right.T) == pytest.approx(exact, abs=1e-12)


@pytest.mark.parametrize("unit", [1, 1j])
def test_a_stack_of_products_on_one_side_agrees_with_the_whole_formula(unit):
    real, other, omega = np.random.default_rng(3).standard_normal((3, 2, 6, 6))
    H = real + unit * other
    U, H = np.linalg.qr(H).Q, H + H.mT.conj()
    omega, level, side = omega + omega.mT, np.array([0.0, 3.0])[:, None, None], slice(4, 6)
    omega[:, :4, :4] = level
    weights = omega[:, :, side] - level
    weights[:, side] /= 2
    product = HadamardProduct(U, side, weights, level)
    expected = U @ (omega * (U.mT.conj() @ H @ U)) @ U.mT.conj()
    assert product(H) == pytest.approx(expected)
    assert product.member(1)(H)[1] == pytest.approx(expected[1])


@pytest.mark.parametrize("sign", [1, -1])
def test_an_updated_side_is_as_good_as_a_decomposition_even_when_a_sign_changes(sign):
    M = symmetric(np.random.default_rng(1), 80, -1, 1)
    M = sign * (M - (np.linalg.eigvalsh(M)[60] + 1e-4) * np.eye(80))
    old = Spectrum.of(M.astype(np.float32))
    moved = M + sign * np.diag(np.linspace(0, 1e-3, 80))
    side = smaller_side(old, 2e-3)
    new, error = update_subspace(moved.__matmul__, old, side, 1e-10)
    assert side.positive == (sign > 0)
    assert new.split == old.split - sign
    U, values = new.vectors[:, sign * new.values > 0], new.values[sign * new.values > 0]
    assert np.linalg.norm((U * abs(values)) @ U.T - positive_part(sign * moved)) < 2 * error + 1e-12
    assert update_subspace((-moved).__matmul__, old, side, 1e-10) is None


@pytest.mark.parametrize("order", ["C", "F"])
def test_products_agree_with_numpy(order):
    B = np.asarray(np.random.default_rng(2).standard_normal((300, 4)), order=order)
    assert np.allclose(multiply(B, B.T), B @ B.T)
    assert np.allclose(gram(B), B @ B.T)
    assert np.array_equal(gram(B), gram(B).T)
