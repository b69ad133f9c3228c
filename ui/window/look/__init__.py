"""How the window looks, where its parts lie, and how much of it is drawn anew."""
