"""The model before any data: its parameters, its Fourier basis on a torus, and its dynamics."""
