"""What a build takes of a chip, and which build fits a board or a bench."""
