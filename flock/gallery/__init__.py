"""The bundled rules. Each file is a whole rule, and is what Edit this rule hands to a user."""
