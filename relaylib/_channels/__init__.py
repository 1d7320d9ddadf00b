"""Networks of named links and variables, and the coordinates in which they are drawn."""
