system: {model: lorenz63}
libraries: {orbits: {max_length: 2, step: 0.1}}
kernel: {theta: 100}
methods: [markov]
seeds: 1
grid: {N: 10}
observables: [z]
