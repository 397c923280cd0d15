# The Rössler flow: its 14 cycles up to length 7, and as many snippets.
system:
  model: rossler
  parameters: {a: 0.2, b: 0.2, c: 5.7}
trajectories: {interval: 5, transient: 200}
libraries:
  orbits: {kind: orbits, max_length: 7, section: x, complete: true, step: 0.05}
  snippets: {kind: snippets, match: orbits, step: 0.05}
kernel: {theta: auto}
methods: [pot, pot_stability, uniform, markov, lsw_gls, lsw, direct]
permutations: 32
seeds: 32
grid: {P: 1..14, N: [1e3, 1e4, 1e5]}
observables: moments
reference: {lyapunov: auto}
