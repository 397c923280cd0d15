# Orbits and snippets beside their two rivals on Lorenz-63. With Markov weights, boxes are Ulam's method and
# clusters are a cluster model. Half of a grid covers only half of the attractor, so each P is a case of its own.
random_seed: 123
system:
  model: lorenz63
  parameters: {sigma: 10, rho: 28, beta: 8/3}
trajectories: {interval: 2, transient: 25}
libraries:
  orbits: {kind: orbits, max_length: 9}
  snippets: {kind: snippets, match: orbits}
  boxes: {kind: boxes, match: orbits}
  clusters: {kind: clusters, match: orbits}
sweep: {libraries.orbits.max_length: 4..9}      # 6, 12, 21, 39, 69 and 125 members
kernel: {theta: 100}
methods: [lsw_gls, lsw, lsw_sparse, lsw_dense, fit, markov, uniform, pot, pot_stability, direct]
seeds: 16
grid: {P: all, N: [1e2, 1e3, 1e4, 1e5]}
observables: [z, x^2, x*y, y^2, z^2]
reference:                          # from 1.3e8 other time units; good to 1e-5 standard deviations
  exact: {z: 23.54989, x^2: 62.79969, x*y: 62.79969, y^2: 81.20334, z^2: 628.9455}
keep: {trajectories: none}
allow: [disagrees, cancelling-weights]          # the smallest libraries are here to show how far off they are
