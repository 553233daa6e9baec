# Analysis takes seconds, and stays on the machine that runs Snakemake.
localrules:
    weigh_round,
    gather_energies,
    extrapolate_limits,
    compare_with_paper,
    draw_figures,
    write_report,
    check_jobs,


# A target chooses its next jobs once those of a round have ended: see every_job.
checkpoint weigh_round:
    input:
        jobs_of_round,
    output:
        touch(RUN.folder / "rounds/{round}"),


rule gather_energies:
    input:
        RUN.folder / "plan.json",
        every_job,
    output:
        RUN.folder / "energies.nc",
        RUN.folder / "energies.csv",
        RUN.folder / "differences.csv",
    log:
        RUN.folder / "logs/gather.log",
    conda:
        ENVIRONMENT
    params:
        command=stage("gather_energies"),
    shell:
        "{params.command:q} 2> {log:q}"


use rule gather_energies as extrapolate_limits with:
    input:
        RUN.folder / "energies.nc",
    output:
        RUN.folder / "limits.csv",
        RUN.folder / "terms.csv",
        RUN.folder / "fits.csv",
        RUN.folder / "curves.csv",
        RUN.folder / "errors.csv",
        RUN.folder / "statistics.csv",
    log:
        RUN.folder / "logs/extrapolate.log",
    params:
        command=stage("extrapolate_limits"),


use rule gather_energies as compare_with_paper with:
    input:
        RUN.folder / "energies.nc",
    output:
        RUN.folder / "comparison.csv",
    log:
        RUN.folder / "logs/compare.log",
    params:
        command=stage("compare_with_paper"),


use rule gather_energies as draw_figures with:
    input:
        rules.extrapolate_limits.output,
    output:
        # Not their folder, which a kill could leave half full and yet in place.
        RUN.folder / "figures/index.json",
    log:
        RUN.folder / "logs/draw.log",
    params:
        command=stage("draw_figures"),


use rule gather_energies as write_report with:
    input:
        rules.gather_energies.output,
        rules.extrapolate_limits.output,
        rules.draw_figures.output,
        rules.compare_with_paper.output if RUN.paper else [],
    output:
        RUN.folder / "report.html",
    log:
        RUN.folder / "logs/report.log",
    params:
        command=stage("write_report"),


# Fails if a job has no result, once the report has shown what there is.
use rule gather_energies as check_jobs with:
    input:
        RUN.folder / "report.html",
    output:
        touch(RUN.folder / ".complete"),
    log:
        RUN.folder / "logs/check.log",
    params:
        command=stage("check_jobs"),
