# Figure 1 of arXiv:2307.09626: the densities of one orbit and of the chaotic trajectory, and its histogram.
random_seed: 123
system:
  model: lorenz63
  parameters: {sigma: 10, rho: 28, beta: 8/3}
trajectories: {interval: 2, transient: 25}
libraries:
  orbits: {kind: orbits, max_length: 9}
methods: [direct]
seeds: 4
grid: {N: 1e6}
density: {variables: [x, z], library: orbits, member: AABABB, variance: 1, bins: 120}
