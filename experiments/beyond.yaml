# Past the paper, from the same 2e6 time units a seed: dense sampling, symmetry and greedy choice.
random_seed: 123
system:
  model: lorenz63
  parameters: {sigma: 10, rho: 28, beta: 8/3}
  symmetries: [{x: -x, y: -y}]
trajectories: {interval: 0.05, transient: 25}
libraries:
  orbits: {kind: orbits, max_length: 9}
  chosen: {kind: orbits, max_length: 9, order: greedy}
kernel: {kind: gaussian, theta: 100}
methods:
  lsw: {alpha: 1e-13}
  direct:
seeds: 32
grid: {P: [1..6, 8, 12, 21], N: 4e7}
observables: [1, x, y, z, x^2, x*y, x*z, y^2, y*z, z^2]
reference:
  exact: {x: 0, y: 0, x*z: 0, y*z: 0}
  independent: 64             # trajectories that train nothing
keep: {trajectories: none}    # b and the means add up while integrating
