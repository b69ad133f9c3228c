"""How recorded tracks are shown, and reported on."""
