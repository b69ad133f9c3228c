"""How the field is shown: its layers, painter, plot and controls."""
