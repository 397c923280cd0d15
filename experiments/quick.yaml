# The study of table1.yaml, small enough to run in seconds. `birkhoff schema` describes every key.
random_seed: 123                    # the root of every random stream
system:
  model: lorenz63
  parameters: {sigma: 10, rho: 28, beta: 8/3}
trajectories: {interval: 2, transient: 25}
libraries:
  orbits: {kind: orbits, max_length: 9}         # the 125 orbits of up to 9 letters
  snippets: {kind: snippets, match: orbits}     # as many snippets, as long in total
kernel: {kind: gaussian, theta: 100}            # exp(-d²/(4θ)); or theta: auto
methods:
  pot:                              # periodic orbit theory
  uniform:
  markov:
  lsw_gls:                          # least squares that knows the samples' noise: the best for orbits
  lsw: {alpha: 1e-10}               # the paper's least-squares weights
  direct:                           # the plain mean of the same samples
permutations: 16                    # orders of each library; the first is its own
seeds: 16                           # trajectories
grid: {P: [3, 6, 12, 21], N: [1e2, 1e3, 1e4]}   # members and samples
observables: [1, x, y, z, x^2, x*y, x*z, y^2, y*z, z^2]
reference:
  exact: {x: 0, y: 0, x*z: 0, y*z: 0}           # by symmetry; other means are pooled over the seeds
  lyapunov: 0.90566
