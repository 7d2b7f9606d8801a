"""Golden against floating point, stage by stage, within derived bounds."""
