"""Races against peers. They import from the tests, which import nothing from here."""
