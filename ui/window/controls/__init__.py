"""The toolbar, the side panel, the time bar and the status line."""
