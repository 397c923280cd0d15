# The orbits of the Rössler system, through a stepper in C. First:  cc -O2 -o rossler rossler.c -lm
system:
  stepper: [./rossler, "{requests}", "{replies}", "{a}", "{b}", "{c}"]
  inputs: [rossler]
  variables: [x, y, z]
  parameters: {a: 0.2, b: 0.2, c: 5.7}
  initial: {x: [-5, 5], y: [-5, 5], z: [0, 1]}
  precision: 1e-14
  batch: 64
libraries:
  orbits: {max_length: 7, section: x, guesses: 60}
methods: [lsw, pot_stability, direct]
seeds: 8
grid: {N: 5000}
observables: [x, z]
reference: {lyapunov: auto}
