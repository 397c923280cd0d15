# Two-dimensional Kolmogorov flow, from relative periodic orbits that are found from nothing, judged on trajectories that
# train nothing. The search takes about five minutes of CPU time.
system:
  model: kolmogorov
  parameters: {Re: 40, points: 64}
  symmetries:
    - {translate: [1]}          # all shifts along x
    - {w: "-w[2-i, j+8]"}       # x → −x, with half a wave of the force along y
    - {w: "w[2-i, 2-j]"}        # half a turn
trajectories: {interval: 5, transient: 200}
libraries:
  orbits: {cover: true, count: 200, effort: 8e5, equilibria: true, step: 0.5}
kernel: {theta: auto, rank: 300}
methods: [uniform, markov, pot_stability, lsw, lsw_gls, direct]
seeds: 8
grid: {P: [10, 20, all], N: 1500}
observables:
  - input
  - dissipation
  - dissipation^2
  - dissipation < 0.08          # its distribution, in four bins
  - 0.08 <= dissipation < 0.12
  - 0.12 <= dissipation < 0.2
  - dissipation >= 0.2
reference: {independent: 32}
keep: {trajectories: 0}
allow: [few-orbits]   # the effort ends the search, and not the count
