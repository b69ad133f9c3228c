"""How the birds are shown: their layers, painters, plots and controls."""
