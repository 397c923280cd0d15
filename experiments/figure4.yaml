# Figure 4 of arXiv:2307.09626: five weightings of the same orbits, and their errors.
random_seed: 123
system:
  model: lorenz63
  parameters: {sigma: 10, rho: 28, beta: 8/3}
trajectories: {interval: 2, transient: 25}
libraries:
  orbits: {kind: orbits, max_length: 9}
kernel: {kind: gaussian, theta: 100}
methods: [lsw_dense, lsw_sparse, lsw, pot, markov]
permutations: 8
seeds: 16
grid: {P: 1..125, N: 1e6}
observables: [1, x, y, z, x^2, x*y, x*z, y^2, y*z, z^2]
reference:
  exact: {x: 0, y: 0, x*z: 0, y*z: 0}
  lyapunov: 0.90566
