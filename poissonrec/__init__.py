"""Denoise and deconvolve photon-limited images with nothing to tune."""
