# Two-dimensional Kolmogorov flow, from snippets of a solver in NumPy, judged on trajectories that train nothing.
system:
  command: [python3, kolmogorov.py, "{seed}", "{samples}", "{interval}", "{transient}", "{Re}", "{n}", "{output}"]
  inputs: [kolmogorov.py]
  variables: {w: [64, 64]}   # the vorticity, along x and y
  parameters: {Re: 40, n: 64}
  symmetries:
    - {translate: [1]}          # all shifts along x
    - {w: "-w[2-i, j+8]"}       # x → −x, with half a wave of the force along y
    - {w: "w[2-i, 2-j]"}        # half a turn
  define:
    # Both over their value in the laminar flow, which is Re/32.
    dissipation: mean(w[i, j]^2) / Re / (Re/32)
    input: -mean(w[i, j] * cos(4 * 2*pi*(j - 1)/n)) / 4 / (Re/32)
trajectories: {interval: 5, transient: 100}
libraries:
  snippets: {count: 100, duration: 20, step: 2}
kernel: {theta: auto, rank: 300}
methods: [uniform, markov, lsw, lsw_sparse, lsw_gls, direct]
permutations: 8
seeds: 8
grid: {P: [10, 25, 50, 100], N: 400}
observables: [dissipation, input, dissipation^2]
reference: {independent: 16}
