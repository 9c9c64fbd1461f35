"""The phases of a spectrum, found from its peaks so that no solvent line sets them."""
