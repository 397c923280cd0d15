# A delay equation, through a solver of your own. The state is x now and at two earlier times.
system:
  command: [python3, solver.py, "{seed}", "{samples}", "{interval}", "{transient}", "{delay}", "{output}"]
  inputs: [solver.py]
  variables: [x, x_half, x_delayed]
  parameters: {delay: 17}
  timeout: 600
trajectories: {interval: 20, transient: 1000}
libraries:
  snippets: {count: 20, duration: 100, step: 1}
methods: [uniform, lsw, direct]
seeds: 8
grid: {P: [5, 20], N: [100, 1000]}
reference: {independent: 8}
