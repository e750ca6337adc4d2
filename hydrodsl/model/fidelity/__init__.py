"""How closely a fitted process follows its record."""
