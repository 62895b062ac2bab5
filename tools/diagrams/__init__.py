"""The manual's diagrams of the limb types, drawn from the catalogue's rigs."""
