"""Compiled hydraulics on plain arrays, in metres, cubic metres and seconds."""
