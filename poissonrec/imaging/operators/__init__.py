"""Forward models: each maps a scene to expected measurements and knows its own adjoint."""
