# Kuramoto–Sivashinsky on a domain of length 22, from snippets, judged on independent trajectories.
system:
  model: kuramoto_sivashinsky
  parameters: {L: 22}
trajectories: {interval: 5, transient: 300}
libraries:
  snippets: {count: 125, duration: 100, step: 1}
kernel: {theta: auto}
methods: [uniform, markov, lsw, direct]
permutations: 8
seeds: 16
grid: {P: [8, 16, 32, 64, 125], N: 2e4}
observables: [moments(1), squares, "mean(u[i]^2)", "mean((u[i+1] - u[i])^2)"]
reference: {independent: 64, lyapunov: auto}
keep: {trajectories: 1}
