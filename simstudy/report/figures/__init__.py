"""Figures: their layout, and each kind's drawing."""
