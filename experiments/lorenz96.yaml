# Lorenz-96 with 40 variables, from snippets, judged on independent trajectories.
system:
  model: lorenz96
  parameters: {F: 8, size: 40}
trajectories: {interval: 0.5, transient: 20}
libraries:
  snippets: {count: 125, duration: 5, step: 0.05}
kernel: {theta: auto}
methods: [uniform, markov, lsw, direct]
permutations: 8
seeds: 16
grid: {P: [8, 16, 32, 64, 125], N: 2e4}
observables: [moments(1), squares, "mean(x[i])", "mean(x[i]^2)", "mean(x[i]*x[i+2])"]
reference: {independent: 64, lyapunov: auto}
keep: {trajectories: 1}
