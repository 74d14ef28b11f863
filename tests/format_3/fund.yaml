format_version: 1
title: A stored mandate
model: viewed.yaml
gamma: 5
horizon: 2
constraints:
  min_total: 50%
  groups: {risky: [stocks, bonds]}
  limits:
    - risky <= 90%
    - stocks <= 25% of risky
costs: [0.2%, 10bp]
portfolio: positions.csv
treat: {EQTY: stocks, BOND: bonds}
deposit: 10k
n_paths: 256
