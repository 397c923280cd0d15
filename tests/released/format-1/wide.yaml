system: {model: lorenz63}
libraries: {snippets: {count: 3, duration: 1, step: 0.1}}
methods: [lsw, lsw_sparse, lsw_dense, fit, markov, uniform, direct]
seeds: 1
grid: {P: 3, N: 20}
observables: [z, x^2]
theta_scan: {count: 2}
density: {bins: 3}
