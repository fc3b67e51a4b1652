"""The design matrix [X Z] of a model of several years, without the zeros of Z.

Z has a column for each group of areas. An area is in one group, or in a few if it has changed. Keeping only those
columns makes a fit's time grow with the areas, and not with the areas times the square of the groups.
"""

from dataclasses import dataclass, replace

import numpy as np

from saelib.tables.checks import Floats, Integers


@dataclass(frozen=True)
class PanelMatrix:
    """`x` is areas by years by covariates. `z` has each area's own columns of Z, which are numbered in `group`."""

    x: Floats
    z: Floats
    group: Integers
    groups: int

    @classmethod
    def of(cls, x: Floats, z: Floats) -> "PanelMatrix":
        """From the whole of Z, as areas by years by groups."""
        is_own = z.any(axis=1)
        group = np.argsort(~is_own, axis=1, kind="stable")[:, : is_own.sum(axis=1).max()]
        return cls(x, np.take_along_axis(z, group[:, None, :], axis=2), group, z.shape[2])

    @property
    def columns(self) -> int:
        return self.x.shape[2] + self.groups

    def after(self, blocks: Floats) -> "PanelMatrix":
        """Each area's rows, multiplied from the left by that area's block of years by years."""
        return replace(self, x=blocks @ self.x, z=blocks @ self.z)

    def __matmul__(self, right: Floats) -> Floats:
        """[X Z] times a vector or a matrix, as areas by years by any columns of that."""
        if right.ndim == 1:
            return (self @ right[:, None])[:, :, 0]
        of_x, of_z = np.split(right, [self.x.shape[2]])
        return (_rows(self.x) @ of_x).reshape(*self.x.shape[:2], -1) + self.z @ of_z[self.group]

    def transposed_times(self, right: Floats) -> Floats:
        """[X Z]' times a matrix that is laid out as areas by years by columns."""
        of_z = np.zeros((self.groups, right.shape[2]))
        np.add.at(of_z, self.group, self.z.transpose(0, 2, 1) @ right)
        return np.vstack([_rows(self.x).T @ _rows(right), of_z])

    def cross(self, other: "PanelMatrix") -> Floats:
        """[X Z]' times `other`, which is this matrix `after` symmetric blocks. So the product is symmetric."""
        with_x = self.transposed_times(other.x)
        z_z = np.zeros((self.groups, self.groups))
        np.add.at(z_z, (self.group[:, :, None], self.group[:, None, :]), self.z.transpose(0, 2, 1) @ other.z)
        return np.hstack([with_x, np.vstack([with_x[self.x.shape[2] :].T, z_z])])

    def quadratic(self, covariance: Floats) -> Floats:
        """[X Z] C [X Z]' for each area, as years by years."""
        p = self.x.shape[2]
        own = p + self.group
        with_x = self @ covariance[:, :p]
        with_z = self.x @ covariance[own, :p].transpose(0, 2, 1) + self.z @ covariance[own[:, :, None], own[:, None, :]]
        return np.asarray(with_x @ self.x.transpose(0, 2, 1) + with_z @ self.z.transpose(0, 2, 1))

    def mean(self, share: Floats) -> Floats:
        """The weighted mean over areas, as years by columns."""
        of_z = np.zeros((self.groups, self.z.shape[1]))
        np.add.at(of_z, self.group, share[:, None, None] * self.z.transpose(0, 2, 1))
        return np.hstack([np.tensordot(share, self.x, 1), of_z.T])


def _rows(blocks: Floats) -> Floats:
    return blocks.reshape(-1, blocks.shape[2])
