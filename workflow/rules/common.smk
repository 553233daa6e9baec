# -P keeps a user's own numpy.py or cbsflow/ in the working folder from being imported.
PYTHON = [sys.executable, "-P", "-m"]
JOB = "results/jobs/{job}"
ENVIRONMENT = "../../envs/environment.yaml"


def job_pattern(kinds):
    """A job's name begins with its kind."""
    return f"(?:{'|'.join(map(re.escape, kinds))})_[^/]+"


def stage(name):
    """The command for one function of cbsflow.run.stages."""
    return [*PYTHON, "cbsflow.run.stages", name, str(RUN.folder)]


def reserved_memory(wildcards):
    """On a cluster, Snakemake's own processes share the job's allocation."""
    on_cluster = workflow.remote_exec or workflow.non_local_exec
    return needs.WRAPPER_MB if on_cluster else 0


def job_memory(wildcards, attempt):
    return needs.job_memory(wildcards, attempt) + reserved_memory(wildcards)


def jobs_of_round(wildcards):
    return RUN.markers_of_round(int(wildcards.round))


def every_job(wildcards):
    """Each round that passes may open another."""
    number = 0
    while number < len(RUN.rounds):
        checkpoints.weigh_round.get(round=number)
        RUN.go_on_after(number)
        number += 1
    return RUN.markers
