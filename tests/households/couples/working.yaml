# Two risky wages, a sure pension and needs, which all change at the first death.
age: 58
until_age: 80
wealth: 200000
income:
  - {name: my wage, per_year: 60000, until_age: 65, owner: me, sure: 0.2}
  - {name: her wage, per_year: 30000, until_age: 64, owner: partner}
  - {name: pension, per_year: 24000, from_age: 65, owner: me, survivor: 0.5, sure: 1}
needs:
  - {name: essentials, per_year: 22000, survivor: 0.8}
income_risk: {permanent: 0.15, transitory: 0.2, until_age: 66}
mortality: {modal_age: 80, dispersion: 10}
partner: {age: 54, mortality: {modal_age: 88.3, dispersion: 9.5}, survivor_spending: 0.7}
