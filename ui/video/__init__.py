"""Movies and stills: formats, the encoder, offline rendering and live recording."""
