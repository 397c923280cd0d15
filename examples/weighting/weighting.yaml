# A method of your own, judged beside the built-in ones. This one is least squares again, in NumPy.
system: {model: lorenz63}
trajectories: {interval: 2}
libraries:
  orbits: {max_length: 5}
kernel: {theta: 100}
methods:
  mine: {kind: command, command: [python3, weigh.py, "{input}", "{output}", 1e-6], inputs: [weigh.py]}
  lsw: {alpha: 1e-6}
  direct:
permutations: 4
seeds: 8
grid: {P: [3, 6, 12], N: [1e3, 1e4]}
