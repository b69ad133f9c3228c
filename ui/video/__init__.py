"""Writing movies and stills: the formats, their qualities, the encoder and the rendering loop."""
