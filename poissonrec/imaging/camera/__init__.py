"""The detector: what a file value means in photons, measured from the image itself."""
