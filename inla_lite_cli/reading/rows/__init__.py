"""Telling the rows of data from the totals, second headers and notes among them."""
