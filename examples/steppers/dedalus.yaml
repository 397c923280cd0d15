# Snippets of Kuramoto–Sivashinsky, through a stepper in Dedalus.
system:
  stepper: [python3, dedalus_stepper.py, "{requests}", "{replies}", "{L}", 64]
  inputs: [dedalus_stepper.py, pipes.py]
  variables: {u: [64]}
  parameters: {L: 22}
  initial: {u: [-1, 1]}
  symmetries: [translate, -reverse]
trajectories: {interval: 5, transient: 100}
libraries:
  snippets: {count: 10, duration: 20, step: 2}
methods: [lsw, direct]
seeds: 4
grid: {N: 100}
observables: ["mean(u[i]^2)"]
