"""Simulated sites with a planted truth, one module for each preset.

A module has `simulate(out, *, seed=0, duration_ns=None)`, which fills a folder through
`folder.SiteFolder`, and `compare(truth, reader)`, which gives `folder.Comparison`s of
planted and measured values for a store made from that folder.

    Preset        Its story and samples
    snow          snow_field
    glacier       glacier_story, with the seismograms of icequakes
    permafrost    frostquakes
    frost         town

`unterhaching` has the same two functions for the real recordings of `demo --real`.
"""
