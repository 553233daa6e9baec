"""What the workflow itself costs: planning, a rerun with nothing to do, and one job's overhead.

The large studies' jobs are not computed: one real result is copied into every job's folder.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

from measure import measure

CBSFLOW = [sys.executable, "-m", "cbsflow"]


def write_study(folder: Path, jobs: int) -> None:
    systems = "".join(
        f"  s{k}: {{atoms: 'H 0 0 0; H 0 0 {0.7 + k / 1000}'}}\n" for k in range(jobs // 4)
    )
    calculation = "{method: mp2, basis: cc-pVXZ, cardinals: [2, 3]}"
    (folder / "study.yaml").write_text(f"systems:\n{systems}calculations:\n  c: {calculation}\n")


def main() -> None:
    run = [*CBSFLOW, "run", "study.yaml", "--cores", "1"]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_study(folder, 20)
        whole = measure([*run, "--", "--omit-from", "gather_energies"], folder).cpu
        results = list(folder.glob("results/jobs/*/result.json"))
        own = sum(json.loads(path.read_text())["used"]["cpu_seconds"] for path in results)
        print(
            f"20 real jobs: {own / 20:.2f} CPU s each in the job, "
            f"{(whole - own) / 20:.2f} s more in the workflow"
        )
        samples = {path.parent.name[:3]: path for path in results}
        for jobs in (200, 2000):
            write_study(folder, jobs)
            planning = measure([*CBSFLOW, "plan", "study.yaml"], folder).wall
            dry_run = measure([*run, "--", "-n", "--quiet"], folder).wall
            for job in folder.glob("results/jobs/*"):
                if not (job / "result.json").exists():
                    shutil.copy(samples[job.name[:3]], job)
            analysis, rerun = measure(run, folder).wall, measure(run, folder).wall
            print(
                f"{jobs} jobs: plan {planning:.1f} s, first DAG {dry_run:.1f} s, "
                f"analysis {analysis:.1f} s, no-op rerun {rerun:.1f} s"
            )


if __name__ == "__main__":
    main()
