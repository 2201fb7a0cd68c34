"""Diffusion as a property of the place: what other tracks predict of a step."""
