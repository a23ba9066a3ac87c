"""Internal: the methods of Choi and Park, as published. Equation numbers are theirs."""
