from fpga.boards.catalog import Resources

FILL = {"ecp5": 0.85, "ice40": 0.98}


def estimate(design, config, family, rows=None):
    return Resources(config.lanes * 70, 0, 0, 0)
