"""What the user has open in the window, what they have changed in it, and how that is saved."""
