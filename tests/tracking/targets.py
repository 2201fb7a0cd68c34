"""The table that the tracking validation and benchmark print."""

import math


def report(rows):
    """Print each (name, figure, lowest, highest) as a row of a Markdown table. True if all are in range."""
    print("| Check | Figure | Target | Result |\n|---|---|---|---|")
    passed = True
    for name, figure, lowest, highest in rows:
        target = (
            f"at most {highest:g}"
            if lowest == 0
            else f"at least {lowest:g}"
            if highest == math.inf
            else f"{lowest:g} to {highest:g}"
        )
        is_met = lowest <= figure <= highest
        print(f"| {name} | {figure:.3g} | {target} | {'pass' if is_met else 'FAIL'} |", flush=True)
        passed &= bool(is_met)
    return passed
