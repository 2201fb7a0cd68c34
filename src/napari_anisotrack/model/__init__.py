"""The diffusion model: simulation of tracks and movies, and closed-form theory."""
