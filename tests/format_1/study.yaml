format_version: 1
model: paper
runs: 2
n_paths: 16
experiments:
  small:
    gamma: 5
    horizon: 2
    methods: [bgss]
    settings: {bgss: {order: 2}}
    constraints: {upper: 0.9}
build: [small]
