"""Two-dimensional Kolmogorov flow on a square of side 2π, as a solver for birkhoff.

    kolmogorov.py SEED SAMPLES INTERVAL TRANSIENT REYNOLDS POINTS FOLDER

The force sin(4y) drives the velocity along x. The vorticity w = v_x − u_y then obeys

    w_t + u w_x + v w_y = ∇²w / Re − 4 cos(4y).

It is solved in Fourier modes with the two-thirds rule, by the classical Runge–Kutta method with an integrating factor
for the viscosity. The file holds w with the axes time, x and y.
"""

import sys
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Field = NDArray[np.float64]
Modes = NDArray[np.complex128]

FORCING_WAVENUMBER = 4
# The step, in cells: the speed stays near or below 2.5, at which the fastest mode turns by 2 radians a step.
STEP_IN_CELLS = 0.32


class Flow:
    def __init__(self, reynolds: float, points: int) -> None:
        self.reynolds = reynolds
        self.points = points
        self.y = np.broadcast_to(2 * np.pi * np.arange(points) / points, (points, points))

        # Along y, only the modes that the two-thirds rule keeps are held.
        highest = (points - 1) // 3
        kx = np.fft.fftfreq(points, 1 / points)[:, None]
        ky = np.arange(highest + 1.0)[None, :]
        self.squares = kx**2 + ky**2
        self.is_kept = (np.abs(kx) <= highest) & (self.squares > 0)
        self.to_velocity = 1j * np.stack(np.broadcast_arrays(ky, -kx)) / np.maximum(self.squares, 1)
        # The curl of the advection is (∂xx − ∂yy)(uv) + ∂xy(v² − u²), which takes four transforms, not five.
        self.from_products = np.stack([kx**2 - ky**2, kx * ky]) * self.is_kept
        self.force = self.modes(-FORCING_WAVENUMBER * np.cos(FORCING_WAVENUMBER * self.y))

    def modes(self, field: Field) -> Modes:
        kept = np.fft.rfft(field)[..., : self.squares.shape[1]]
        return np.asarray(np.fft.fft(kept, axis=-2) * self.is_kept)

    def field(self, modes: Modes) -> Field:
        return np.fft.irfft(np.fft.ifft(modes, axis=-2), self.points)

    def rate(self, vorticity: Modes) -> Modes:
        """Without the viscosity."""
        u, v = self.field(self.to_velocity * vorticity)
        terms = self.from_products * self.modes(np.stack([u * v, v * v - u * u]))
        return np.asarray(terms[0] + terms[1] + self.force)

    def advance(self, vorticity: Modes, duration: float) -> Modes:
        steps = int(np.ceil(duration / (STEP_IN_CELLS * 2 * np.pi / self.points)))
        step = duration / max(steps, 1)
        decay = np.exp(-self.squares / self.reynolds * step / 2)
        for _ in range(steps):
            first = self.rate(vorticity)
            halfway = decay * vorticity
            second = self.rate(halfway + step / 2 * decay * first)
            third = self.rate(halfway + step / 2 * second)
            fourth = self.rate(decay * (halfway + step * third))
            vorticity = (
                decay * (halfway + step / 6 * (decay * first + 2 * (second + third))) + step / 6 * fourth
            )
        return vorticity

    def random_start(self, seed: int) -> Modes:
        noise = self.modes(np.random.default_rng(seed).standard_normal((self.points, self.points)))
        smooth = noise * np.exp(-self.squares / 8)
        return np.asarray(2 * smooth / self.field(smooth).std())


def main() -> None:
    seed, samples, interval, transient, reynolds, points, folder = sys.argv[1:]
    flow = Flow(float(reynolds), int(points))
    states = np.lib.format.open_memmap(
        Path(folder, "w.npy"), "w+", float, (int(samples), flow.points, flow.points)
    )

    vorticity = flow.advance(flow.random_start(int(seed)), float(transient))
    for state in states:
        vorticity = flow.advance(vorticity, float(interval))
        state[:] = flow.field(vorticity)
    states.flush()


if __name__ == "__main__":
    main()
