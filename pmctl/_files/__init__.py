"""Reading the files that users write: text, units and TOML."""
