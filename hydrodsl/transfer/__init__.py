"""Taking a saved policy to another model, or to another tool."""
