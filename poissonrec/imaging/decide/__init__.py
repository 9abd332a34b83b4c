"""Every automatic choice: the camera, the blur, the prior and its strength."""
