"""Tables in, tables out: fringes, which-way knowledge and correlations."""
