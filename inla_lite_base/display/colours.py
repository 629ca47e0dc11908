"""Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness."""

BLUE, ORANGE, GREEN, PINK = "#0072b2", "#e69f00", "#009e73", "#cc79a7"
SKY, VERMILION, YELLOW, BLACK = "#56b4e9", "#d55e00", "#f0e442", "#000000"

FOR_AREAS = (BLUE, ORANGE, GREEN, PINK, SKY, VERMILION, YELLOW, BLACK)
FOR_LINES = (BLUE, VERMILION, GREEN, PINK, BLACK, ORANGE, SKY)
"""The dark ones first, and no yellow, in which a thin line is lost."""
