# yaml-language-server: $schema=../workflow/schemas/household.schema.json
# A made-up widow whose savings cannot guarantee her needs until she is 100.
#
#     dynfolio plan widow.yaml --report plan.html
format_version: 1
title: For a widow aged 75, in US dollars

age: 75
until_age: 100
mortality: woman
wealth: 180k

income:
  - {name: pension, per_year: 20k}

needs:
  - {name: essentials, per_year: 30k}

reserve_rate: 1.5% # what inflation-linked bonds earn above inflation; look up today's rate

# The page shows what an annuity would change. To plan with one, add:
# annuity: {amount: best}
