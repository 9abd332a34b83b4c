"""From files and arrays to observations of a scene, and from a scene back to their units."""
