"""Stream tables: `headings` knows the words, `layout` finds the tables, and `rows` makes streams of them."""
