"""What `vicsek-lab bench` measures."""
