"""The frame of a circular cone ‖u‖ ≤ t·tan θ, and the projection onto it.

At a point (t, u), with d = u/‖u‖, the frame is the boundary ray (cos θ, d sin θ), the inward
normal (sin θ, −d cos θ), and everything orthogonal to both. An operator with this frame is a
multiple of the identity plus rank two. The second-order cone is the case θ = π/4.

Lu, Ma, Xue and Chen, "Augmented Lagrangian method for nonlinear circular conic programs: a local
convergence analysis", equations (4) to (6).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sparsessn.caching import cached_property
from sparsessn.cones.second_order.segments import Segments
from sparsessn.cones.spectral import Function, Spectral
from sparsessn.linalg.types import Array, Indices

ROOT_HALF = math.sqrt(0.5)
_TINY = np.finfo(float).tiny


class Frame(NamedTuple):
    """One frame for each cone of a batch."""

    segments: Segments
    direction: Array
    """The unit tails d. A zero tail stays zero: there all three eigenvalues are equal."""
    cos: Any = ROOT_HALF
    sin: Any = ROOT_HALF
    """Numbers; or, for a `TiltedSpectral`, one of each for every cone."""

    @classmethod
    def of(
        cls, segments: Segments, tails: Array, cos: float = ROOT_HALF, sin: float = ROOT_HALF
    ) -> tuple["Frame", Array]:
        """The frame of a point with these tails, and the tails' norms."""
        radius = np.sqrt(segments.dot(tails, tails))
        direction = tails / segments.spread(np.maximum(radius, _TINY))
        return cls(segments, direction, cos, sin), radius

    def take(self, cones: Indices) -> "Frame":
        segments, direction = (
            self.segments.take(cones),
            self.segments.take_tails(self.direction, cones),
        )
        return Frame(segments, direction, *(a[cones] if np.ndim(a) else a for a in self[2:]))


class FrameSpectral(Spectral):
    """`values` has three rows: the eigenvalues on the ray, on the normal, and on the rest."""

    def __init__(self, frame: Frame, values: Array) -> None:
        self.frame = frame
        self.values = values

    @cached_property
    def _plane(self) -> tuple[Array, Array, Array]:
        """The 2 × 2 block on (1, 0) and (0, d), with the rest's eigenvalue taken off its corner."""
        cos, sin = self.frame.cos, self.frame.sin
        ray, normal, rest = self.values
        return (
            cos * cos * ray + sin * sin * normal,
            cos * sin * (ray - normal),
            sin * sin * ray + cos * cos * normal - rest,
        )

    @cached_property
    def _factors(self) -> tuple[Array, Array, Array, Array]:
        ray, normal = self.frame.cos**2 * self.values[:2]
        return ray, normal, self.values[2], self.frame.segments.spread(self.values[2])

    def apply(self, v: Array) -> Array:
        # Going through the eigenvectors keeps a small eigenvalue accurate beside a huge one.
        segments, direction, cos, sin = self.frame
        ray, normal, rest, rest_spread = self._factors

        def tan(a: Array) -> Array:
            return a if sin == cos else (sin / cos) * a

        head, tail = segments.split(v)
        radial = segments.dot(direction, tail)
        on_ray, on_normal = ray * (head + tan(radial)), normal * (tan(head) - radial)
        image = np.empty_like(v)
        new_head, new_tail = segments.split(image)
        np.add(on_ray, tan(on_normal), out=new_head)
        np.multiply(rest_spread, tail, out=new_tail)
        new_tail += segments.spread(tan(on_ray) - on_normal - rest * radial) * direction
        return image

    def map(self, function: Function) -> Spectral:
        return type(self)(self.frame, function(self.values))

    def shift(self, diagonal: Array) -> Spectral:
        return type(self)(self.frame, self.values + diagonal[: self.frame.segments.count])

    def diagonal(self) -> Array:
        segments, (head, _, corner) = self.frame.segments, self._plane
        tail = segments.spread(corner) * self.frame.direction**2 + segments.spread(self.values[2])
        return segments.join(head, tail)

    def entries(self) -> Array:
        segments, direction = self.frame.segments, self.frame.direction
        _, mixed, corner = self._plane
        first, second = segments.tail_pairs
        scaled = segments.spread(corner) * direction
        return np.concatenate(
            (
                self.diagonal(),
                (segments.spread(mixed) * direction).ravel(),
                (scaled[first] * direction[second]).ravel(),
            )
        )

    def rank_two(self) -> tuple[Array, Array, Array]:
        # The rest's eigenvalue lies between the other two, so one term adds and one subtracts.
        segments, direction, cos, sin = self.frame
        ray, normal, rest = self.values
        vectors = []
        for on_ray, on_normal in (ray - rest, normal - rest), (rest - ray, rest - normal):
            size = np.sqrt(np.maximum(np.maximum(on_ray, on_normal), 0.0))
            head = size * np.where(on_ray >= on_normal, cos, sin)
            radial = size * np.where(on_ray >= on_normal, sin, -cos)
            vectors.append(segments.join(head, segments.spread(radial) * direction))
        return segments.repeat(rest), vectors[0], vectors[1]

    def take(self, cones: Indices) -> Spectral:
        return type(self)(self.frame.take(cones), self.values[:, cones])

    def plus_heads(self, amounts: Array) -> Spectral:
        # The plane of the ray and the normal stays invariant: diagonalise its 2 × 2 block anew.
        (head, mixed, _), (ray, normal, rest) = self._plane, self.values
        radial = self.frame.sin**2 * ray + self.frame.cos**2 * normal
        half = (head + amounts - radial) / 2
        radius = np.hypot(half, mixed)
        larger = np.maximum((head + amounts + radial) / 2 + radius, _TINY)
        # The determinant has no cancellation, so the smaller eigenvalue keeps its digits.
        smaller = ray * (normal / larger) + amounts * (radial / larger)
        lead = np.maximum(radius + np.abs(half), _TINY)
        length = np.hypot(lead, mixed)
        cos, sin = (np.where(half >= 0, a, b) / length for a, b in ((lead, mixed), (mixed, lead)))
        return TiltedSpectral(
            self.frame._replace(cos=cos, sin=sin), np.array([larger, smaller, rest])
        )

    def single(self) -> Spectral:
        segments, *arrays = self.frame
        frame = Frame(segments, *(a.astype(np.float32) if np.ndim(a) else a for a in arrays))
        return type(self)(frame, self.values.astype(np.float32))


class TiltedSpectral(FrameSpectral):
    """Each cone's frame has an angle of its own, which may be any."""

    def apply(self, v: Array) -> Array:
        segments, direction, cos, sin = self.frame
        ray, normal, rest = self.values
        head, tail = segments.split(v)
        radial = segments.dot(direction, tail)
        on_ray, on_normal = ray * (cos * head + sin * radial), normal * (sin * head - cos * radial)
        image = np.empty_like(v)
        new_head, new_tail = segments.split(image)
        np.add(cos * on_ray, sin * on_normal, out=new_head)
        np.multiply(segments.spread(rest), tail, out=new_tail)
        new_tail += segments.spread(sin * on_ray - cos * on_normal - rest * radial) * direction
        return image


def block_pattern(segments: Segments) -> tuple[Indices, Indices]:
    """Rows and columns of `FrameSpectral.entries`: diagonal, head by tail, tail by tail."""
    rows = np.arange(segments.size)
    tails = segments.split(rows)[1]
    heads = segments.repeat(rows[: segments.count])[segments.count :]
    first, second = segments.tail_pairs
    return (
        np.concatenate((rows, heads, tails[first].ravel())),
        np.concatenate((rows, tails.ravel(), tails[second].ravel())),
    )


def project_in_place(segments: Segments, v: Array) -> None:
    """The projection onto the second-order cone, with no Jacobian."""
    head, tail = segments.split(v)
    radius = np.sqrt(segments.dot(tail, tail))
    np.maximum(head, (head + radius) / 2, out=head)
    np.maximum(head, 0.0, out=head)
    np.maximum(radius, head, out=radius)
    tail *= segments.spread(head / np.maximum(radius, _TINY, out=radius))


def project(
    segments: Segments, v: Array, cos: float = ROOT_HALF, sin: float = ROOT_HALF
) -> tuple[Array, Spectral]:
    """The projection onto the cone of half-aperture θ, and its Jacobian."""
    head, tail = segments.split(v)
    frame, radius = Frame.of(segments, tail, cos, sin)
    on_ray = cos * head + sin * radius
    on_normal = sin * head - cos * radius
    inside = on_normal > 0
    # At a kink the eigenvalue is ½: the middle of the Clarke Jacobian.
    values = np.empty((3, segments.count))
    values[0], values[1] = 0.5 + 0.5 * np.sign(on_ray), 0.5 + 0.5 * np.sign(on_normal)
    values[2] = values[0]
    np.maximum(on_ray, 0.0, out=on_ray)
    np.divide(sin * on_ray, radius, out=values[2], where=~inside & (radius > 0))
    np.minimum(values[2], 1.0, out=values[2])
    new_head = np.where(inside, head, cos * on_ray)
    return segments.join(new_head, segments.spread(values[2]) * tail), FrameSpectral(frame, values)
