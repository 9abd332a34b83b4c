"""Tiles, execution and the verdict, under settings that are given."""
