# yaml-language-server: $schema=../workflow/schemas/household.schema.json
# A made-up couple who have just retired, and must choose when to claim and whether to buy an annuity.
#
#     dynfolio plan couple.yaml --report plan.html
format_version: 2
title: For a couple aged 63 and 61, in US dollars

age: 63
mortality: man
partner: {age: 61, mortality: woman, survivor_spending: 70%}
until_age: 104 # yours; your partner would then be 102

accounts: # drawn on in this order
  - {name: brokerage account, value: 250k}
  - {name: retirement accounts, value: 950k, tax: 15%}

income: # a flow with an owner goes by that person's ages, and stops at that person's death
  - {name: his Social Security, owner: me, social_security: 36k, from_age: best, tax: 10%}
  - {name: her Social Security, owner: partner, social_security: 19k, from_age: best, tax: 10%}
  - {name: his company pension, owner: me, per_year: 14k, survivor: 50%, fixed_in_money: true, tax: 15%}

needs:
  - {name: essentials, per_year: 58k, survivor: 80%}

annuity: {owner: partner, from_age: 80, amount: best, at_most: 20%, fixed_in_money: true}

inflation: 2.5% # which erodes the company pension and the annuity
reserve_rate: 1.5% # what inflation-linked bonds earn above inflation; look up today's rate
