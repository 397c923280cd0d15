# Chua's circuit with its piecewise-linear diode, on the double scroll: 30 orbits that cover it, and as many snippets.
system:
  equations: {x: alpha*(y - x - diode), y: x - y + z, z: -beta*y}
  define: {diode: m1*x + (m0 - m1)/2*(abs(x + 1) - abs(x - 1))}
  parameters: {alpha: 15.6, beta: 28, m0: -8/7, m1: -5/7}
  initial: {x: [0.6, 0.8], y: [-0.1, 0.1], z: [-0.1, 0.1]}
  symmetries: [negate]
trajectories: {interval: 2}
libraries:
  orbits: {kind: orbits, cover: true, count: 30, step: 0.02}
  snippets: {kind: snippets, match: orbits, step: 0.02}
kernel: {theta: auto}
methods: [pot_stability, uniform, markov, lsw_gls, lsw, direct]
permutations: 16
seeds: 16
grid: {P: [2, 5, 10, 20, 30], N: [1e3, 1e4, 1e5]}
observables: [x^2, y^2, z^2, x*z, x*diode]
reference: {lyapunov: auto}
