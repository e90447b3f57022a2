"""Tables in, tables or figures out. Wave theory lives here, out of the simulation's reach."""
