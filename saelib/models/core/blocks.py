"""The area-level model for D responses, with optional cluster effects, on per-area D × D blocks.

Area i has y = Xβ + Zc + v + e, with Var(v) = Σ, Var(e) = Ψ known, and one variance τ for each response's cluster
effects c. The cluster effects are fitted as extra, penalised columns of X (Henderson's equations), which keeps
every other matrix block-diagonal. With D = 1 this is Fay-Herriot with a cluster effect.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from saelib.models.core import clusters
from saelib.models.core.clusters import Assignment
from saelib.models.core.optimise import fisher_scoring, inverse_information
from saelib.models.core.shared_errors import square_root
from saelib.tables.checks import Floats, Integers


class Blocks(NamedTuple):
    """m areas. `w` (m, D, q) is [X Z]; `owner` (q) is -1 for a column of X, else the response whose cluster it is.

    `y` (m, D) is NaN where not observed, and `psi` (m, D, D) is ignored there. `penalty` (q) shrinks columns of X.
    """

    w: Floats
    owner: Integers
    y: Floats
    psi: Floats
    penalty: Floats | float = 0.0


class BlockFit(NamedTuple):
    sigma: Floats
    tau: Floats
    basis: Floats
    v_inverse: Floats
    effects: Floats
    covariance: Floats
    residual: Floats
    log_likelihood: float
    full_log_likelihood: float
    score: Floats
    information: Floats


def _basis(responses: int, unstructured: bool) -> Floats:
    """Orthonormal symmetric matrices E, with Σ = sum of θₖEₖ."""
    unit = np.eye(responses)
    pairs = [np.outer(a, b) + np.outer(b, a) for a, b in combinations(unit, 2) if unstructured]
    return np.array([*(np.outer(a, a) for a in unit), *(pair / np.sqrt(2) for pair in pairs)])


def _cross(left: Floats, right: Floats) -> Floats:
    """The sum over areas of left'·right."""
    return left.reshape(-1, left.shape[-1]).T @ right.reshape(-1, right.shape[-1])


def _times(rows: Floats, matrix: Floats) -> Floats:
    """``rows @ matrix`` as one large product, where NumPy would make a small one for each area."""
    return (rows.reshape(-1, len(matrix)) @ matrix).reshape(*rows.shape[:-1], -1)


def _masked_inverse(blocks: Blocks, sigma: Floats) -> tuple[Floats, float]:
    """(Σ + Ψ)⁻¹ over each area's observed responses and zero elsewhere, with the total log determinant."""
    observed = ~np.isnan(blocks.y)
    both = observed[:, :, None] & observed[:, None, :]
    identity = np.eye(len(sigma))
    # Two census blocks give a singular Ψ; the ridge keeps it invertible when Σ reaches zero.
    total = np.where(both, sigma + blocks.psi * (1 + 1e-9 * identity), identity)
    if len(sigma) == 1:
        return both / total, float(np.log(total).sum())
    return np.linalg.inv(total) * both, float(np.linalg.slogdet(total)[1].sum())


def _evaluate(blocks: Blocks, basis: Floats, theta: Floats) -> BlockFit:
    """The restricted likelihood, its score ½(y'PVₖPy − tr PVₖ) and its information ½ tr(PVₖPVₗ)."""
    w = blocks.w
    owner = blocks.owner
    y = np.where(np.isnan(blocks.y), 0, blocks.y)[:, :, None]
    sigma = np.einsum("k,kab->ab", theta[: len(basis)], basis)
    tau = theta[len(basis) :]
    v_inverse, log_determinant = _masked_inverse(blocks, sigma)
    vw = v_inverse @ w
    gram = _cross(w, vw)

    # Scaling Z by √τ, instead of dividing by τ, lets τ reach zero.
    random = owner >= 0
    scale = np.sqrt(np.maximum(np.append(tau, 1.0), 0))[owner]
    scales = np.outer(scale, scale)
    penalised = gram * scales + np.diag(random + blocks.penalty)
    covariance = np.linalg.inv(penalised) * scales
    effects = covariance @ _cross(vw, y)[:, 0]
    residual = y - _times(w, effects[:, None])
    p_y = v_inverse @ residual
    deviance = log_determinant + float(np.vdot(y, p_y))

    # P = V⁻¹ − V⁻¹WCW'V⁻¹ is never formed: each trace splits into a sum over blocks and q × q products.
    e_vw = [e @ vw for e in basis]
    v_e = np.array([_times(v_inverse, e) for e in basis])
    c_h = np.array([covariance @ _cross(vw, product) for product in e_vw])
    score = [
        np.vdot(e, p_y[:, :, 0].T @ p_y[:, :, 0]) - np.vdot(v_inverse.sum(0), e) + np.trace(c_h[k])
        for k, e in enumerate(basis)
    ]
    information = np.zeros((len(theta), len(theta)))
    information[: len(basis), : len(basis)] = (
        np.einsum("kiab,liba->kl", v_e, v_e)
        - 2 * np.array([[np.vdot(a, b) for b in e_vw] for a in (_times(v_inverse @ h, covariance) for h in e_vw)])
        + np.einsum("kab,lba->kl", c_h, c_h)
    )
    if len(tau):
        unexplained = np.eye(len(owner)) - covariance @ gram
        z_p_z = gram @ unexplained
        z_p_y = _cross(w, p_y)[:, 0]
        p_z = _times(vw, unexplained)
        members = (owner == np.arange(len(tau))[:, None]).astype(float)
        score += list(members @ (z_p_y**2 - np.diag(z_p_z)))
        mixed = members @ np.array([np.einsum("iaq,iaq->q", p_z, e @ p_z) for e in basis]).T
        information[len(basis) :] = np.hstack([mixed, members @ z_p_z**2 @ members.T])
        information[: len(basis), len(basis) :] = mixed.T

    restricted = -(deviance + np.linalg.slogdet(penalised)[1]) / 2
    constant = np.isfinite(blocks.y).sum() * np.log(2 * np.pi)
    full = -(deviance + np.linalg.slogdet(penalised[random][:, random])[1] + constant) / 2
    return BlockFit(
        sigma=sigma,
        tau=tau,
        basis=basis,
        v_inverse=v_inverse,
        effects=effects,
        covariance=covariance,
        residual=residual,
        log_likelihood=restricted,
        full_log_likelihood=full,
        score=np.array(score) / 2,
        information=information / 2,
    )


def _adjusted(fit: BlockFit) -> BlockFit:
    """The likelihood times |Σ|, as Li and Lahiri's is times σ². It keeps variances off 0 and correlations off ±1."""
    slopes = np.linalg.inv(fit.sigma) @ fit.basis
    own = slice(len(fit.basis))
    score = fit.score.copy()
    information = fit.information.copy()
    score[own] += np.einsum("kaa->k", slopes)
    information[own, own] += np.einsum("kab,lba->kl", slopes, slopes)
    adjusted_log_likelihood = fit.log_likelihood + np.linalg.slogdet(fit.sigma)[1]
    return fit._replace(log_likelihood=adjusted_log_likelihood, score=score, information=information)


def fit_blocks(
    blocks: Blocks, start: Floats, *, unstructured: bool, clustered: bool, adjusted: bool = False
) -> tuple[BlockFit, bool]:
    """REML, from a starting area variance for each response. Responses should be scaled to about unit variance."""
    basis = _basis(len(start), unstructured)
    tied = len(basis) if unstructured else 0
    flat = basis.reshape(len(basis), -1)

    least = 1e-7 if adjusted else 0.0

    def evaluate(theta: Floats) -> BlockFit:
        fit = _evaluate(blocks, basis, theta)
        return _adjusted(fit) if adjusted else fit

    def project(theta: Floats) -> Floats:
        if not unstructured:
            return np.maximum(theta, least * (np.arange(len(theta)) < len(basis)))
        values, vectors = np.linalg.eigh((theta[:tied] @ flat).reshape(basis.shape[1:]))
        nearest = (vectors * np.maximum(values, least)) @ vectors.T
        return np.concatenate([flat @ nearest.ravel(), np.maximum(theta[tied:], 0)])

    theta = np.zeros(len(basis) + clustered * len(start))
    theta[: len(start)] = start
    return fisher_scoring(evaluate, theta, project, tied)


class BlockPrediction(NamedTuple):
    """Each is (m, D)."""

    estimate: Floats
    gamma: Floats
    mse: Floats
    mse_variance: Floats


def _diagonal(left: Floats, right: Floats) -> Floats:
    """The diagonal of left·right' for every area."""
    return np.einsum("iaq,iaq->ia", left, right)


def predict_blocks(blocks: Blocks, fit: BlockFit, *, adjusted: bool = False) -> BlockPrediction:
    """The EBLUP and its MSE g1 + g2 + 2·g3 (Datta, Day and Basawa 1999; Benavent and Morales 2016).

    The second g3 makes up for g1 being too small at the REML estimate, which it is not at the `adjusted` one.
    """
    gain = fit.sigma @ fit.v_inverse
    b = np.eye(len(fit.sigma)) - gain
    b_w = b @ blocks.w
    estimate = blocks.w @ fit.effects + (gain @ fit.residual)[:, :, 0]
    g1 = np.maximum(np.einsum("iaa->ia", b @ fit.sigma), 0)
    g2 = _diagonal(_times(b_w, fit.covariance), b_w)

    theta_covariance = inverse_information(fit.information)
    area_part = theta_covariance[: len(fit.basis), : len(fit.basis)]
    b_e = np.array([b @ e for e in fit.basis])
    g3 = np.einsum("kiab,kiab->ia", b_e @ fit.v_inverse, np.tensordot(area_part, b_e, 1))
    slopes = [_diagonal(product, b) for product in b_e]
    if len(fit.tau):
        gram = _cross(blocks.w, fit.v_inverse @ blocks.w)
        unexplained = np.eye(len(gram)) - fit.covariance @ gram
        for response in range(len(fit.tau)):
            own = blocks.owner == response
            # How much of each cluster's effect the predictor misses; the slope of the EBLUP in τ is missed·Z'Py.
            missed = b_w @ unexplained[:, own]
            k = len(fit.basis) + response
            g3 = g3 + theta_covariance[k, k] * _diagonal(missed @ (gram @ unexplained)[np.ix_(own, own)], missed)
            slopes.append(_diagonal(missed, missed))
    mse_variance = np.einsum("kia,kia->ia", slopes, np.tensordot(theta_covariance, slopes, 1))
    mse = g1 + g2 + (g3 if adjusted else 2 * g3)
    return BlockPrediction(estimate, np.einsum("iaa->ia", gain), mse, mse_variance)


def shared_root(blocks: Blocks, fit: BlockFit) -> Floats:
    """A matrix L such that LL' is the covariance that comes from β and the cluster effects, response by response."""
    b_w = (np.eye(len(fit.sigma)) - fit.sigma @ fit.v_inverse) @ blocks.w
    return b_w.transpose(1, 0, 2).reshape(-1, len(fit.covariance)) @ square_root(fit.covariance)


def block_cluster_means(blocks: Blocks, fit: BlockFit, response: int, cluster: Assignment) -> tuple[Floats, Floats]:
    """As `area_level.cluster_mean_effects`, for one of the responses."""
    gamma = (fit.sigma @ fit.v_inverse)[:, response]
    effect = np.einsum("ia,ia->i", gamma, fit.residual[:, :, 0])
    derivative = np.einsum("ia,iaq->iq", gamma, blocks.w)
    observed = np.isfinite(blocks.y[:, response])
    return clusters.borrowed(cluster, observed, effect, gamma @ fit.sigma[response], derivative, fit.covariance)
