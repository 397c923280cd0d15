# Figure 3 of arXiv:2307.09626: the largest error against N and against P.
random_seed: 123
system:
  model: lorenz63
  parameters: {sigma: 10, rho: 28, beta: 8/3}
trajectories: {interval: 2, transient: 25}
libraries:
  orbits: {kind: orbits, max_length: 9}
  snippets: {kind: snippets, match: orbits}
kernel: {kind: gaussian, theta: 100}
methods: [pot, uniform, markov, lsw, direct]
permutations: 256
seeds: 256
grid:
  - {P: [6, 125], N: [10, 30, 100, 300, 1e3, 3e3, 1e4, 3e4, 1e5]}
  - {P: [1..10, 12, 15, 18, 21, 25, 30, 39, 50, 69, 125], N: 1e6}
observables: [1, x, y, z, x^2, x*y, x*z, y^2, y*z, z^2]
reference:
  exact: {x: 0, y: 0, x*z: 0, y*z: 0}
keep: {trajectories: 16, weights: 1, errors: 1}   # the quartiles still cover every seed
