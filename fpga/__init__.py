"""The electronics: configuration, number formats, registers, golden model and gateware."""
