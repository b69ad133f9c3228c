"""What differs between systems: the desktop, the display's scale and the keyboard."""
