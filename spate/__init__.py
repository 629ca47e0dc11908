"""The place of the spectral advection-diffusion model in the layout. It has no public names."""

__all__: list[str] = []
