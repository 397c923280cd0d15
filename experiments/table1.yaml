# Table 1 of arXiv:2307.09626 at full scale: a few minutes, and under 1 GB of disk.
random_seed: 123
system:
  model: lorenz63
  parameters: {sigma: 10, rho: 28, beta: 8/3}
trajectories: {interval: 2, transient: 25}
libraries:
  orbits: {kind: orbits, max_length: 9}
  snippets: {kind: snippets, match: orbits}
kernel: {kind: gaussian, theta: 100}
methods:
  pot:
  uniform:
  markov:
  lsw: {alpha: 1e-10}
  direct:
permutations: 256
seeds: 256
grid: {P: 21, N: 1e6}
observables: [1, x, y, z, x^2, x*y, x*z, y^2, y*z, z^2]
reference:
  exact: {x: 0, y: 0, x*z: 0, y*z: 0}
  lyapunov: 0.90566
keep: {trajectories: 16}    # each takes 28 MB; the others are made again when needed
