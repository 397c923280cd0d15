# Figure 2 of arXiv:2307.09626: the distances of A from all ones and from the identity, against θ.
random_seed: 123
system:
  model: lorenz63
  parameters: {sigma: 10, rho: 28, beta: 8/3}
trajectories: {interval: 2, transient: 25}
libraries:
  orbits: {kind: orbits, max_length: 9}
  snippets: {kind: snippets, match: orbits}
kernel: {kind: gaussian, theta: 100}
theta_scan: {from: 1e-2, to: 1e6, count: 33, P: 30}
methods: [lsw]
seeds: 4
grid: {P: 30, N: 1e6}
