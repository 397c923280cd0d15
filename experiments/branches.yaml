# The way of the Rössler flow into chaos: its shortest orbits, each followed along c.
system: {model: rossler}
libraries:
  orbits: {max_length: 5, section: x, step: 0.05}
observables: [x^2, z]
continuation: {parameter: c, range: [2, 6]}
