# From a study file to basis-set limits: see README.md and docs/architecture.md.

import re
import sys

from snakemake.utils import min_version

min_version("9.27")

from cbsflow import catalogue
from cbsflow.run import resources as needs
from cbsflow.run import workflow as flow

# Snakemake's own reading of the study is not used: it would turn a system called NO into false.
# A job on a cluster node needs no study at all, since its folder holds its spec.
RUN = None
if workflow.is_main_process:
    RUN = flow.start(workflow)


include: "workflow/rules/common.smk"
include: "workflow/rules/jobs.smk"


if RUN:

    include: "workflow/rules/analysis.smk"

    rule all:
        default_target: True
        input:
            every_job,
            # Each by name, so that one that was deleted is made again.
            rules.write_report.input,
            rules.write_report.output,
            rules.check_jobs.output,


onstart:
    flow.begin(workflow, RUN)


onsuccess:
    flow.finish(RUN, failed=False)


onerror:
    flow.finish(RUN, failed=True)
