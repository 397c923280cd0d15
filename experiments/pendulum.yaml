# The damped, driven pendulum: 30 orbits that cover its attractor, and as many snippets.
# The angle th and the period of the drive are found from the equations.
system:
  equations: {th: w, w: -w/q - sin(th) + drive}
  define: {drive: g*cos(omega*t)}
  parameters: {q: 2, g: 1.5, omega: 2/3}
  initial: {th: [-pi, pi], w: [-1, 1]}
trajectories: {interval: 4, transient: 200}
libraries:
  orbits: {kind: orbits, cover: true, count: 30, step: 0.1}
  snippets: {kind: snippets, match: orbits, step: 0.1}
kernel: {theta: auto}
methods: [pot_stability, uniform, markov, lsw_gls, lsw, direct]
permutations: 16
seeds: 16
grid: {P: [2, 5, 10, 20, 30], N: [1e3, 1e4]}
observables: [w, w^2, cos(th), w*drive]
reference: {lyapunov: auto}
