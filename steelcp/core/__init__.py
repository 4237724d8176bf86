"""The types that every layer shares. They know no problem, back end or file format."""
