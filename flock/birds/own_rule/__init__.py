"""A user's own rule: one NumPy function that gets the birds, and says where each wishes to fly."""
