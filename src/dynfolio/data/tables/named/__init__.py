"""Tables whose rows have names and not dates: lines -> blocks -> a table, and any matrix in it."""
