"""The Vicsek model: individual birds that align with their neighbours."""
