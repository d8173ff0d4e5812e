"""Projection, distances, neighbor graphs and street networks."""
