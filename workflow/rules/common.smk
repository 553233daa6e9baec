# -P keeps a user's own numpy.py or cbsflow/ in the working folder from being imported.
PYTHON = [sys.executable, "-P", "-m"]
JOB = "results/jobs/{job}"
ENVIRONMENT = "../../envs/environment.yaml"

# Rule -> the kinds of job that it runs. A job's name begins with its kind.
JOB_RULES = {
    "scf": "scf",
    "correlate": "mp2|ccsd|ccsdt|drpa|rpax-so2",
    "configuration_interaction": "fci|cipsi",
    "correct_basis": "correction|cabs",
    "expand_partial_waves": "waves",
    "solve_helium": "helium|hylleraas",
    "profile_correction": "coalescence|rounds",
    "integrate_sixdim": "sixdim|quadrature",
}


def stage(name):
    """The command for one function of cbsflow.stages."""
    return [*PYTHON, "cbsflow.stages", name, str(RUN.folder)]


def reserved_memory(wildcards):
    """On a cluster, Snakemake's own processes share the job's allocation."""
    on_cluster = workflow.remote_exec or workflow.non_local_exec
    return flow.WRAPPER_MB if on_cluster else 0


def job_memory(wildcards, attempt):
    return flow.job_memory(wildcards, attempt) + reserved_memory(wildcards)
