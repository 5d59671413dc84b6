"""The methods' own commands, one module each. A module's `register(app)` adds its command."""
