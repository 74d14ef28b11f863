format_version: 1
age: 80
until_age: 82
wealth: 200k
mortality: woman
partner: {age: 82, mortality: {modal_age: 88, dispersion: 10}}
income:
  - {name: pension, per_year: 20k, growth: 1%}
needs:
  - {name: essentials, per_year: 25k}
  - {name: roof, amount: 10k, at_age: 81}
reserve_rate: 1%
gamma: 4
bequest: 2
