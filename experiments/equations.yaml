# A flow from its equations, here Lorenz's, with its orbits found from close returns.
system:
  equations:
    x: sigma*(y - x)
    y: x*(rho - z) - y
    z: x*y - beta*z
  parameters: {sigma: 10, rho: 28, beta: 8/3}
  initial: {x: [-20, 20], y: [-25, 25], z: [0, 50]}
trajectories: {interval: 2, transient: 25}
libraries:
  orbits: {kind: orbits, max_length: 9, section: z - (rho - 1), complete: true}
  snippets: {kind: snippets, match: orbits}
kernel: {theta: auto}
methods: [pot, pot_stability, uniform, markov, lsw_gls, lsw, direct]
permutations: 16
seeds: 32
grid: {P: complete, N: 1e5}
observables: moments
reference: {lyapunov: auto}
