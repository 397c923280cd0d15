# Kuramoto–Sivashinsky on a domain of length 22, from relative periodic orbits that are found from nothing.
# The search takes some minutes.
system:
  model: kuramoto_sivashinsky
  parameters: {L: 22}
  step: 0.1
  symmetries: [translate, -reverse]   # all shifts, and u(x) → −u(−x)
  define:
    dx: L/64
    ux: (45*(u[i+1] - u[i-1]) - 9*(u[i+2] - u[i-2]) + u[i+3] - u[i-3]) / (60*dx)
trajectories: {interval: 20, transient: 300}
libraries:
  orbits: {relative: true, max_period: 70, step: 1}
kernel: {theta: auto, rank: 300}
methods: [uniform, pot_stability, lsw, lsw_gls, direct]
seeds: 32
grid: {P: [10, 20, 50, all], N: 4000}
observables: ["mean(u[i]^2)", "mean(u[i]^4)", "mean(ux^2)"]
reference: {independent: 512, lyapunov: 0.048}   # Cvitanović, Davidchack and Siminos (2010)
keep: {trajectories: 1}
allow: [few-orbits]   # the search ends before it has every orbit up to that period
