"""The Red Pitaya STEMlab 125-14, whose ADC and DAC are on the board."""
