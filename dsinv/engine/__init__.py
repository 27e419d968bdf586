"""Tiles, clusters and the record of finished work. Knows no geophysics."""
