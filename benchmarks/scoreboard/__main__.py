import argparse
import warnings

from benchmarks import scoreboard
from benchmarks.measure import Report
from benchmarks.scoreboard import cluster, fill, forecast, trends, visits

JOBS = {"trends": trends, "visits": visits, "cluster": cluster, "fill": fill, "forecast": forecast}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=scoreboard.__doc__)
    parser.add_argument("job", choices=JOBS)
    parser.add_argument("sets", nargs="*", help="all by default")
    parser.add_argument("--method", help="another estimator of trendmf, with its defaults")
    arguments = parser.parse_intermixed_args()
    job, report = JOBS[arguments.job], Report()
    method = arguments.method or job.DEFAULT
    # The targets are for the whole scoreboard.
    targets = {} if arguments.sets else job.TARGETS.get(method, {})
    warnings.simplefilter("ignore")
    for name, value in job.run(method, arguments.sets).items():
        report.add(name, value, **targets.get(name, {}))
    report.finish()
