# Weighs snippets of a record on disk. Paths are relative to this file.
trajectories:
  files: data/oscillator.csv  # columns t, x, y, z
  blocks: 8                   # independent parts, for error bars
libraries:
  snippets: {count: 20, duration: 15}   # cut from the start, and kept out of the blocks
kernel: {theta: auto}
methods: [uniform, markov, lsw, direct]
grid: {P: [5, 10, 20], N: all}
observables: moments          # 1, and all first and second moments
