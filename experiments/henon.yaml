# The Hénon map: its 32 cycles up to length 10, and snippets.
system:
  model: henon
  parameters: {a: 1.4, b: 0.3}
trajectories: {interval: 1, transient: 100}
libraries:
  orbits: {kind: orbits, max_length: 10, complete: true}
  snippets: {kind: snippets, count: 32, duration: 8}
kernel: {theta: auto, scales: {y: 0.3}}
methods: [pot, pot_stability, uniform, markov, lsw_gls, lsw, direct]
permutations: 32
seeds: 32
grid: {P: complete, N: [1e4, 1e5, 1e6]}
observables: moments
reference: {lyapunov: auto}
keep: {trajectories: 1}
