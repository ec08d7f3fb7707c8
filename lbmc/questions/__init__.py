"""The questions that follow an answer: a plan to beat, what if, other plans, and comparisons."""
