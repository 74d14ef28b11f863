"""Life tables as their publishers write them: the chance of dying within a year, by age."""

from dynfolio.data.life_tables.reading import read_life_table

__all__ = ["read_life_table"]
