# Lorenz's means from sum rules, which need no samples, and their derivatives.
system:
  equations: {x: sigma*(y - x), y: x*(rho - z) - y, z: x*y - beta*z}
  parameters: {sigma: 10, rho: 28, beta: 8/3}
libraries:
  orbits: {cover: true, count: 125}   # orbits that together reach all that trajectories visit
methods:
  sum_rules:                          # weights from the equations alone
  direct:                             # the plain mean, and finite differences
observables: [z, x^2, z^2]
reference: {lyapunov: auto}
derivatives: [rho, sigma, beta]
