"""Fonts, the icon, the widget theme and the preset scenes."""

from pathlib import Path

FOLDER = Path(__file__).parent
