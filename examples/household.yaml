# yaml-language-server: $schema=../workflow/schemas/household.schema.json
# A made-up saver. Copy this file, put in your own figures, and run:
#
#     dynfolio plan household.yaml --report plan.html
#
# Give all money after tax and in today's prices, as in 600000, 600,000 or 600k.
format_version: 1

age: 55
wealth: 600,000 # all your savings, without your home
retirement_age: 65 # the word `retirement` below stands for this age
until_age: 100 # the plan ends here, so choose an age that you are unlikely to pass
mortality: woman # or man
# For a partner, accounts with tax, or an annuity, see couple.yaml.

# Until then, your pay covers your everyday spending, and you list only what you save of it.
# So a mortgage that your pay covers is a need only from retirement. Delete any line that is past.
spend_from_age: retirement

income:
  - {name: saved from pay, per_year: 30k, until_age: retirement}
  - {name: pension, per_year: 25k, from_age: 67}

needs: # what must be paid whatever markets do; the plan finds what you can spend on top
  - {name: essentials, per_year: 32k, from_age: retirement}
  - {name: new roof, amount: 40k, at_age: 70}

reserve_rate: 1.5% # what inflation-linked bonds earn above inflation; look up today's rate
gamma: 5 # higher is more careful; the page shows a bolder and a more careful plan to choose from
