"""The finite element precisions of fields that solve a stochastic partial differential equation."""
