"""Print CP-SAT's log for an MPS file. Usage: cp_sat.py FILE SECONDS.

It is a script of its own because OR-Tools and highspy each carry a HiGHS, and the two can clash.
"""

import sys

from ortools.linear_solver.python import model_builder_helper as helper

if __name__ == "__main__":
    model, solver = helper.ModelBuilderHelper(), helper.ModelSolverHelper("sat")
    model.import_from_mps_file(sys.argv[1])
    solver.set_solver_specific_parameters("num_workers: 8 relative_gap_limit: 1e-6")
    solver.set_time_limit_in_seconds(float(sys.argv[2]))
    solver.enable_output(True)
    solver.solve(model)
