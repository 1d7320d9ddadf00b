"""Links that are more than independent power gains: phases, correlation, matrices, estimates."""
