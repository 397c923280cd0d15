system: {model: lorenz63, symmetries: [{x: -x, y: -y}]}
libraries:
  orbits: {relative: true, max_period: 1.6, guesses: 32, step: 0.1}
  snippets: {count: 2, duration: 1, step: 0.1}
kernel: {theta: 100}
methods: [lsw_gls]
seeds: 2
grid: {P: 2, N: 20}
observables: [z]
