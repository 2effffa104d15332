"""Where exact solvers and simulators meet: the table of methods, verdicts and published cases."""
