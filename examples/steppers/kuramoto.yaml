# The shortest relative periodic orbits of Kuramoto–Sivashinsky, through a stepper in NumPy.
system:
  stepper: [python3, kuramoto.py, "{requests}", "{replies}", "{L}", 64]
  inputs: [kuramoto.py, pipes.py]
  variables: {u: [64]}
  parameters: {L: 22}
  initial: {u: [-1, 1]}
  batch: 16
  symmetries: [translate, -reverse]
trajectories: {interval: 5, transient: 200}
libraries:
  orbits: {relative: true, max_period: 33, count: 6, guesses: 160}
methods: [lsw, direct]
seeds: 8
grid: {N: 200}
observables: ["mean(u[i]^2)"]
allow: [few-orbits, poor-library, disagrees]   # these orbits are too few for a mean
