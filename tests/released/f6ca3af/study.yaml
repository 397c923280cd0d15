system: {model: henon}
libraries: {orbits: {max_length: 4, complete: true}}
kernel: {theta: 1}
methods: [lsw, pot]
seeds: 2
grid: {P: 3, N: 20}
observables: [x]
