"""The simulated glacier through trigger, families, matching and `[cwi]`."""

from streamseis.harness.sites.glacier import configuration, found_names, truth_of
from streamseis.harness.sites.glacier_story import Plan, Story
from streamseis.times import MINUTE, format_time
from tests.drive import drive


def steady_plan(seed, **options):
    """Families that creep by 0, 4 and 13 m, with 12 events in each of six bins."""
    plan = {
        "duration_ns": 24 * MINUTE,
        "bin_ns": 4 * MINUTE,
        "movements_m": (0.0, 4.0, 13.0),
        "break_off": False,
        "events_per_hour": 600,
        "unrelated_share": 0.1,
        "coda_snr": 2.0,
    }
    return Plan(seed=seed, **plan | options)


def replayed(plan):
    """The outcome, the truth, and the name found for each planted family."""
    story = Story(plan)
    text = configuration(story).replace('stations = "stations.csv"', "")
    outcome = drive(text, story.segments(), story.stations)
    truth = truth_of(story)
    names = [name for name, _ in found_names(truth, outcome.rows("detections"))]
    return outcome, truth, names


def beside_truth(outcome, family, name):
    """Each measured row of a family with its planted displacement."""
    return [
        (row, family["displacement_m"][format_time(row["time"])])
        for row in outcome.rows("displacement", family=name)
    ]
