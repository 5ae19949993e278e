"""Run pm-optim beside its peers, check both answers, and print the ratios.

pip install ".[peers]" && python benchmarks/compare.py [GROUP ...]
"""

import subprocess
import sys
import warnings

import batches
import dynamics
import hard_chains
import papers
import plants
import policies
import replacement
import storm
import uncertainty
import work_orders

GROUPS = [batches.standby, batches.pump, replacement.age, replacement.fleet, storm.chain, batches.sobol]
GROUPS += [dynamics.simulation, batches.start, replacement.fit, dynamics.curves, dynamics.runs]
GROUPS += [work_orders.plan, work_orders.repairs]
GROUPS += [plants.intervals, plants.stage_over_time, plants.fault_tree, plants.shared_crew]
GROUPS += [policies.policies, dynamics.forecast]
GROUPS += [uncertainty.shapley, uncertainty.information, papers.papers]
GROUPS += [batches.sweep_json, hard_chains.spares, hard_chains.stiff, dynamics.thousand_pumps]

if __name__ == "__main__":
    groups = {group.__name__: group for group in GROUPS}
    if unknown := set(sys.argv[1:]) - groups.keys():
        sys.exit(f"no group {', '.join(unknown)}. Choose from: {', '.join(groups)}")
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or groups:
        try:
            for row in groups[name]():
                print(row, flush=True)
        except (ImportError, subprocess.CalledProcessError) as error:
            print(f"{name}: the rest was skipped: {str(error)[-100:]}", flush=True)
