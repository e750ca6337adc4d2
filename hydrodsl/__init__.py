"""Plan power systems with large dams."""
