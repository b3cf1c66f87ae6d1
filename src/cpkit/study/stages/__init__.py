"""The workflow's stages, one module each, so that editing one reruns only what depends on it."""
