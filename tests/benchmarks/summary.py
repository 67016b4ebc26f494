"""The table that ends `make bench`: each figure, and the limit that it should keep to."""

import operator

_COMPARISONS = {"≥": operator.ge, "≤": operator.le}


def _figures(found):
    """Rows of (what, how to work it out, target). `found` is each test's `extra_info` by name."""

    def get(test, key):
        """The figure from the test whose name begins so."""
        return {name[: len(test)]: info for name, info in found.items()}[test][key]

    def worst(test, key):
        get(test, key)
        return max(info[key] for name, info in found.items() if name.startswith(test))

    def step(test, key="step_s"):
        return 1e6 * get(f"test_{test}", key)

    def speed(step_us):
        return step("basilisk") / step_us

    def in_field(degree, key="step_s"):
        return step(f"field_in_basilisk[{degree}]") / step(f"closed_loop[{degree}]", key)

    def growth(unit):
        return get("test_ten_times", f"runs_10000_{unit}") / get(
            "test_ten_times", f"runs_1000_{unit}"
        )

    ideal, dispersed = "closed_loop[pn_e03]", "closed_loop[dispersed]"
    return (
        ("Basilisk, µs a step", lambda: step("basilisk"), ""),
        ("Floor, µs a step", lambda: step("floor"), ""),
        ("Ideal loop, µs a step", lambda: step(ideal), ""),
        ("Dispersed loop, µs a step", lambda: step(dispersed), ""),
        ("Ideal loop, times as fast as Basilisk", lambda: speed(step(ideal)), "≥ 30"),
        ("The same, with set-up, plan and result", lambda: speed(step(ideal, "whole_step_s")), ""),
        ("Dispersed loop, times as fast as Basilisk", lambda: speed(step(dispersed)), "≥ 15"),
        (
            "The same, with set-up, plan and result",
            lambda: speed(step(dispersed, "whole_step_s")),
            "",
        ),
        ("Dispersed loop, over the floor", lambda: step(dispersed) / step("floor"), ""),
        ("Loop at degree 20, µs a step", lambda: step("closed_loop[20]"), ""),
        ("The same, times as fast as Basilisk", lambda: in_field(20), "≥ 10"),
        ("The same, with set-up, plan and result", lambda: in_field(20, "whole_step_s"), ""),
        ("Loop at degree 70, µs a step", lambda: step("closed_loop[70]"), ""),
        ("The same, times as fast as Basilisk", lambda: in_field(70), "≥ 10"),
        ("The same, with set-up, plan and result", lambda: in_field(70, "whole_step_s"), ""),
        ("A law's loop over a built-in's, ideal", lambda: get("test_law[ideal]", "ratio"), "≤ 1.5"),
        ("The same, the glideslope", lambda: get("test_law[glideslope]", "ratio"), "≤ 1.5"),
        ("The same, a passive burn a minute", lambda: get("test_law[passive]", "ratio"), ""),
        ("A whole run after an edit to its law, s", lambda: get("test_edit", "whole_s"), "≤ 10"),
        (
            "Worst over mean step, ideal",
            lambda: get("test_step[five burns, ideal]", "ratio"),
            "≤ 200",
        ),
        (
            "Worst over mean step, dispersed",
            lambda: get("test_step[five burns, dispersed]", "ratio"),
            "≤ 200",
        ),
        ("Worst step of any flight, µs", lambda: 1e6 * worst("test_step[", "worst_s"), "≤ 1000"),
        (
            "Longest call of the optimal planner, µs",
            lambda: 1e6 * worst("test_optimal_plan", "longest_call_s"),
            "≤ 1000",
        ),
        (
            "72 impulses, times as fast as Clarabel",
            lambda: get("test_72_impulses", "times_as_fast"),
            "≥ 10",
        ),
        ("Lock-step over a bare UDP round trip", lambda: get("test_lock_step", "ratio"), "≤ 3"),
        ("Campaign, two workers over one", lambda: get("test_two_workers", "speedup"), "≥ 1.8"),
        ("Campaign, time of 10,000 runs over 1,000", lambda: growth("s"), "≤ 10.5"),
        ("Campaign, memory of 10,000 runs over 1,000", lambda: growth("mb"), "≤ 1.1"),
        (
            "Campaign, peak memory of 10,000 runs, MB",
            lambda: get("test_ten_times", "runs_10000_mb"),
            "≤ 500",
        ),
    )


def summary(found):
    rows = [("Figure", "Measured", "Target", "Met")]
    for what, work_out, target in _figures(found):
        try:
            value = work_out()
        except KeyError:
            rows.append((what, "not run", target, ""))
            continue
        sign, _, limit = target.partition(" ")
        met = target and ("yes" if _COMPARISONS[sign](value, float(limit)) else "NO")
        rows.append((what, f"{value:.3g}" if value < 100 else f"{value:.0f}", target, met))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in rows)
