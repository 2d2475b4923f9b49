"""The SQLite file and everything in it. This is the only package that speaks SQL."""
